"""The basis of a subcircuit's node voltages: its pins, and a few modes on each net."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as spla
from pymor.vectorarrays.numpy import NumpyVectorSpace
from scipy.sparse.linalg import splu

from pymor_mess.algorithms.mess import mess
from pymor_mess.reductors.subcircuit.block import PinnedBlock
from pymor_mess.reductors.subcircuit.snapshots import SensedSteps

MESS_TOL = 1e-5
NEGLIGIBLE_MODE = 1e-7  # of the voltages' range
SINGULAR = 1e10  # a condition number


class NetBases:
    """The node voltages are V y, where y has the pins' voltages first.

    The `static` columns are what the resistors alone make of the pins, and a constant on each net that follows no pin.
    So the linear network is exact at DC. The modes span what these leave of the snapshots. Each lies on one net, which
    keeps the couplings sparse.
    """

    def __init__(self, block: PinnedBlock, runs: Sequence[SensedSteps]) -> None:
        self._block = block
        voltages = np.hstack([run.voltages / np.ptp(run.voltages) for run in runs])
        free_nets = block.free_nets()
        self._static = np.zeros((block.size, len(block.pins) + len(free_nets)))
        self._static[:, : len(block.pins)] = _static_response(block)
        rests = voltages - self._static[:, : len(block.pins)] @ voltages[block.pins]
        for column, net in enumerate(free_nets, len(block.pins)):
            self._static[net, column] = 1.0
            rests[net] -= rests[net].mean(axis=0)

        self._modes: list[np.ndarray] = []
        sizes, owners = [], []
        for number, net in enumerate(block.nets):
            modes, volts = _leading_modes(rests[net])
            self._modes.append(modes)
            sizes += volts.tolist()
            owners += [number] * len(volts)
        self._ranked_nets = np.array(owners, int)[np.argsort(-np.array(sizes), kind='stable')]

    @property
    def available_modes(self) -> int:
        return len(self._ranked_nets)

    def basis(self, modes: int) -> np.ndarray:
        """V with this many modes, the largest of all nets. Each has a peak of 1, so that its state is in volts."""
        columns = [self._static]
        for number, count in zip(*np.unique(self._ranked_nets[:modes], return_counts=True), strict=True):
            net, W = self._block.nets[number], self._modes[number][:, :count]
            # Within a net, modes that diagonalise G and C need no element between them.
            G, C = (W.T @ matrix[net][:, net] @ W for matrix in (self._block.G, self._block.C))
            is_connected = np.linalg.cond(G) < SINGULAR  # like nets have no resistors between them
            W = W @ spla.eigh(C, G if is_connected else None)[1]
            columns.append(np.zeros((self._block.size, count)))
            columns[-1][net] = W / W[abs(W).argmax(axis=0), np.arange(count)]
        return np.hstack(columns)


def _static_response(block: PinnedBlock) -> np.ndarray:
    """The voltages for one volt at each pin, without the devices."""
    response = np.zeros((block.size, len(block.pins)))
    response[block.pins, np.arange(len(block.pins))] = 1.0
    for net in filter(block.follows_pins, block.nets):
        rows = block.G[net]
        response[net] = -splu(rows[:, net].tocsc()).solve(rows[:, block.pins].toarray())
    return response


def _leading_modes(snapshots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal modes, and the root mean square of the voltage that each explains."""
    if abs(snapshots).max() < NEGLIGIBLE_MODE:
        return snapshots[:, :0], np.zeros(0)
    basis, data = mess(NumpyVectorSpace.from_numpy(np.asfortranarray(snapshots)), tol=MESS_TOL)
    volts = data['singular_values'] / np.sqrt(snapshots.size)
    count = np.count_nonzero(volts > NEGLIGIBLE_MODE)
    return basis.to_numpy()[:, :count], volts[:count]
