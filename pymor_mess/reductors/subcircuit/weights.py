"""The conditions on the weights of the devices that a reduced subcircuit keeps."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sps

from pymor_mess.reductors.subcircuit.block import PinnedBlock
from pymor_mess.reductors.subcircuit.nets import numbered
from pymor_mess.reductors.subcircuit.snapshots import SensedSteps
from pymor_mess.reductors.subcircuit.variations import PinScales

#: A supply is held this much more firmly than a signal pin that carries the same current.
SUPPLY_STIFFNESS = 3.0
#: The weight of the rows that keep the number of like devices, against all the others.
COUNT_WEIGHT = 0.1


def device_terms(block: PinnedBlock, V: np.ndarray, runs: Sequence[SensedSteps], scales: PinScales) -> np.ndarray:
    """A column for each device: the voltages that its currents cause in the projected network, at all snapshots.

    Further rows ask that the weights of like devices sum to their number, which holds the fit in states that
    no run has seen.
    """
    impedances = np.linalg.inv(V.T @ _admittances(block, runs, scales) @ V)
    effects = V[block.ends] @ impedances
    currents = np.hstack([run.currents / np.ptp(run.voltages) for run in runs])
    places = block.owners, np.arange(len(block.ends))
    shape = len(block.elements), len(block.ends)
    terms = np.hstack([sps.csr_array((effect, places), shape) @ currents for effect in effects.T]).T

    counts = _by_role(block)
    counts *= COUNT_WEIGHT * np.linalg.norm(terms.sum(axis=1)) / counts.sum(axis=1, keepdims=True)
    return np.vstack([terms, counts])


def _by_role(block: PinnedBlock) -> np.ndarray:
    """A row for each set of devices of one kind on the same nets, with ones for its members."""
    net_of = np.full(block.size + 1, -1)  # ground is last
    net_of[block.pins] = len(block.nets) + np.arange(len(block.pins))
    for number, net in enumerate(block.nets):
        net_of[net] = number
    roles = numbered((type(element.device), *net_of[list(element.nodes)]) for element in block.elements)
    return (np.arange(max(roles) + 1)[:, None] == roles).astype(float)


def _admittances(block: PinnedBlock, runs: Sequence[SensedSteps], scales: PinScales) -> sps.csr_array:
    """The linear network over an edge, with a shunt for the devices at each node and for the bench at each pin."""
    peaks = np.max([abs(run.currents).max(axis=1) / np.ptp(run.voltages) for run in runs], axis=0)
    shunts = np.bincount(block.ends, peaks, block.size)
    shunts[block.pins] += scales.peak_currents / scales.span * np.where(scales.is_quiet, SUPPLY_STIFFNESS, 1.0)
    shunts += 1e-9 * shunts.max() / block.size  # a net on which nothing flows must not make the matrix singular
    return block.G + block.C / scales.edge_time + sps.diags_array(shunts)
