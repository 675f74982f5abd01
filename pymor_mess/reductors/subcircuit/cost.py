"""A rough count of the work in one Newton iteration of SPICE. Its unit is the loading of one resistor."""

from itertools import combinations

import numpy as np
import scipy.sparse as sps
from scipy.sparse.linalg import splu

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.reductors.subcircuit.block import is_semiconductor

PER_NODE, PER_MULTIPLICATION = 3.0, 0.2
PER_DIODE, PER_TRANSISTOR = 6.0, 60.0


def spice_work(circuit: Circuit) -> float:
    """The work for loading the elements and for factorising the matrix."""
    work = PER_NODE * len(circuit.nodes)
    pairs = [np.zeros((2, 0), int)]
    for group in circuit.groups():
        work += len(group) * (device_work(len(group.nodes)) if is_semiconductor(group) else 1.0)
        pairs += [group.nodes[list(pair)] for pair in combinations(range(len(group.nodes)), 2)]
    return work + PER_MULTIPLICATION * _multiplications(np.hstack(pairs), len(circuit.nodes))


def device_work(terminals: int) -> float:
    return PER_DIODE if terminals <= 2 else PER_TRANSISTOR


def lead_work(leads: int) -> float:
    """What a kept device adds at the least: a node, a resistor and two G elements for each lead."""
    return (PER_NODE + 3) * leads


def _multiplications(pairs: np.ndarray, size: int) -> float:
    """In an LU factorisation, with a minimum degree ordering, of a matrix that couples these pairs of nodes."""
    pairs = pairs[:, (pairs >= 0).all(axis=0)]
    coupled = sps.csc_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(size, size))
    coupled = coupled + coupled.T
    matrix = sps.diags_array(coupled.sum(axis=0) + 1) - coupled
    factors = splu(matrix.tocsc(), 'MMD_AT_PLUS_A', diag_pivot_thresh=0, relax=1, panel_size=1)
    return float(np.sum((np.diff(factors.L.indptr) - 1.0) ** 2))
