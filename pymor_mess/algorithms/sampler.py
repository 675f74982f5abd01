"""MESS on a stream of snapshots."""

from typing import Any

import numpy as np
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray, VectorSpace

from pymor_mess.algorithms.basis import orthonormalise
from pymor_mess.algorithms.distances import Points
from pymor_mess.algorithms.net import Net, check_radius
from pymor_mess.core.checks import check_positive
from pymor_mess.core.errors import InputError


class MESSSampler:
    """Accepts or rejects snapshots one by one, so that memory follows the kept vectors and not the steps.

    At any time, every snapshot seen lies within `radius` of a kept one.

    Parameters
    ----------
    eps
        A stream does not know its diameter. With `eps`, the radius is `eps` times the largest distance from the first
        snapshot so far, and whenever it has doubled, kept snapshots that have become needless are dropped.
    radius
        A fixed radius instead. The sampler then keeps just what `mess` keeps.
    product
        An inner product, as an operator.

    Attributes
    ----------
    indices
        The positions of the kept snapshots in the stream.
    count
        The number of snapshots seen.
    """

    def __init__(
        self, eps: float | None = None, *, radius: float | None = None, product: Operator | None = None
    ) -> None:
        check_radius(eps, radius)
        if eps is None and radius is None:
            raise InputError('MESSSampler needs eps or radius')
        self.eps = eps
        self.radius = radius or 0.0
        self.product = product
        self.indices: list[int] = []
        self.count = 0
        self._kept: Any = None
        self._capacity = 0
        self._thinned_at = 0.0
        self._net = Net()
        self._reaches: list[float] = []  # how far from each kept snapshot those that it stands for can be

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def snapshots(self) -> VectorArray:
        """The kept snapshots, as a VectorArray."""
        if self._kept is None:
            raise InputError('the sampler has seen no snapshot')
        return self._kept.copy()

    def basis(self) -> VectorArray:
        """An orthonormal basis of the kept snapshots, most important direction first."""
        return orthonormalise(self.snapshots, self.product)[0]

    def offer(self, U: VectorArray) -> np.ndarray:
        """Offer snapshots in turn.

        Parameters
        ----------
        U
            The next snapshots, a VectorArray. Those that are kept are copied.

        Returns
        -------
        For each snapshot, whether it was accepted.

        Raises
        ------
        InputError
            If a snapshot is not finite, or lies in another space than the earlier ones.
        """
        finite = np.isfinite(U.norm())
        if not finite.all():
            raise InputError(f'snapshot {self.count + int(np.argmin(finite))} is not finite: it holds NaN or infinity')
        if self._kept is not None and U.space != self._kept.space:
            raise InputError(f'a snapshot in {U.space} follows snapshots in {self._kept.space}')
        source = Points(U, self.product)
        accepted = np.zeros(len(U), bool)
        store = source if self._kept is None else Points(self._kept, self.product)
        anchors = source.distances(0, np.arange(len(U)), store) if len(U) else ()
        for index, anchor in enumerate(anchors):
            if self.eps is not None:
                self.radius = max(self.radius, self.eps * anchor)
            position, distance = self._net.find(store, source, index, anchor, self.radius)
            if position >= 0:
                self._reaches[position] = max(self._reaches[position], distance)
            else:
                accepted[index] = True
                self._keep(U[index], anchor)
                if self.eps is not None and self.radius > 2 * self._thinned_at:
                    self._thin()
                store = Points(self._kept, self.product)
            self.count += 1
        return accepted

    def coarsen(self, factor: float) -> None:
        """Widen the radius and drop the snapshots that become needless, to stay within some memory.

        Parameters
        ----------
        factor
            The new radius over the old one.
        """
        self.radius *= check_positive('factor', factor)
        self.eps = self.eps and self.eps * factor
        self._thin()

    def _keep(self, u: VectorArray, anchor: float) -> None:
        if len(self) == self._capacity:  # pyMOR's append is quadratic without a reserve
            self._reserve(u.space, [] if self._kept is None else list(range(len(self))))
        self._kept.append(u)
        self._net.add(len(self), anchor)
        self.indices.append(self.count)
        self._reaches.append(0.0)

    def _reserve(self, space: VectorSpace, positions: list[int]) -> None:
        self._capacity = 3 * len(positions) // 2 + 8
        kept = space.empty(reserve=self._capacity)
        if positions:
            kept.append(self._kept[positions])
        self._kept = kept

    def _thin(self) -> None:
        store = Points(self._kept, self.product)
        net = Net()
        reaches = list[float]()
        for index, (anchor, reach) in enumerate(zip(self._net.anchors, self._reaches, strict=True)):
            position, distance = net.find(store, store, index, anchor, self.radius - reach)
            if position >= 0:
                reaches[position] = max(reaches[position], distance + reach)
            else:
                net.add(index, anchor)
                reaches.append(reach)
        self._reserve(self._kept.space, net.members.tolist())
        self.indices = [self.indices[index] for index in net.members]
        net.members = np.arange(len(reaches))
        self._net, self._reaches, self._thinned_at = net, reaches, self.radius
