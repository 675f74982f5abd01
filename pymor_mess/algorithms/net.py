"""The MESS rule: a snapshot is kept exactly when it is at least the radius away from every kept one.

That is when the entropy estimate of the kept set strictly rises, so no matrix of distances is needed.
"""

from numbers import Real

import numpy as np

from pymor_mess.algorithms.distances import Points
from pymor_mess.core.checks import check_positive
from pymor_mess.core.errors import InputError


class Net:
    """The kept snapshots' places in some `Points`, and what speeds up the test of a new one.

    `anchors` holds each member's distance from one fixed point. By the triangle inequality, a member whose anchor
    differs from the candidate's by the radius cannot be near it.
    """

    def __init__(self) -> None:
        self.members = np.zeros(0, np.int64)
        self.anchors = np.zeros(0)
        self._last = 0

    def find(self, store: Points, source: Points, index: int, anchor: float, radius: float) -> tuple[int, float]:
        """The position in `members` of one within `radius` of the candidate, and its distance; or (-1, 0)."""
        if not len(self.members):
            return -1, 0.0
        # The member that covered the last snapshot settles most candidates.
        distance = store.distances(index, self.members[self._last : self._last + 1], source, radius)[0]
        if distance < radius or distance == 0:
            return self._last, distance
        near = np.flatnonzero(abs(self.anchors - anchor) <= radius + 1e-12 * anchor)
        found = store.distances(index, self.members[near], source, radius)
        if len(near) and (found.min() < radius or found.min() == 0):
            self._last = int(near[np.argmin(found)])
            return self._last, found.min()
        return -1, 0.0

    def add(self, member: int, anchor: float) -> None:
        self._last = len(self.members)
        self.members, self.anchors = np.append(self.members, member), np.append(self.anchors, anchor)


def greedy_net(points: Points, radius: float) -> np.ndarray:
    """The indices of the points that the MESS rule keeps."""
    net = Net()
    index = 0
    while index < len(points):
        position, _ = net.find(points, points, index, points.anchors[index], radius)
        if position < 0:
            net.add(index, points.anchors[index])
        index = points.first_outside(int(net.members[position]), index + 1, radius)
    return net.members


def check_radius(eps: float | None, radius: float | None) -> None:
    if eps is not None and radius is not None:
        raise InputError(f'give either eps or radius, not both; got eps = {eps!r} and radius = {radius!r}')
    if eps is not None and not (isinstance(eps, Real) and 0 < float(eps) <= 1):
        raise InputError(f'eps is a fraction of the diameter and must lie in (0, 1], got {eps!r}')
    if radius is not None:
        check_positive('radius', radius)
