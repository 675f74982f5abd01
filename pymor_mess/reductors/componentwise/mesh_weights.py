"""Few edges and boxes, with positive weights, that stand for all of a device on a mesh.

The weights are fitted to the reduced residual of each snapshot, against random test functions. These are whitened by
the snapshot's own reduced Jacobian, so a misfit is the error that it causes. It counts relative to the snapshot's own
dissipation, so leakage weighs as much as the largest current.
"""

from typing import NamedTuple

import numpy as np

from pymor_mess.algorithms.sparse_weights import SparseWeights, sparse_weights
from pymor_mess.devices.box_integration.boxes import Boxes
from pymor_mess.reductors.componentwise.mesh_bases import Flows, MeshBases, negligible_density
from pymor_mess.reductors.componentwise.mesh_snapshots import Snapshots, evenly

_MOST_STEADY = 90
_MOST_TRANSIENT = 110
_TESTS = 8
# Entries of the Jacobian are fitted too, less strictly. They keep it regular where nothing flows.
_JACOBIAN_TESTS = 3
_JACOBIAN_WEIGHT = 0.03
# Recombination peaks in a few boxes, which shift with any error of the potential. So it is fitted more strictly.
_RECOMBINATION_SHARE = 0.03
_STEADY_RATE = 1e-4  # per lifetime: a steady state's charges count as if they changed this slowly
_ROUND_OFF = 1e-14


class MeshWeights(NamedTuple):
    """For each carrier its `edges` and the `boxes` that hold its charge, and the boxes for `recombination`."""

    edges: list[SparseWeights]
    boxes: list[SparseWeights]
    recombination: SparseWeights

    @classmethod
    def of_all(cls, boxes: Boxes) -> 'MeshWeights':
        """Every edge and box, as they are."""
        edges, nodes = (SparseWeights(np.arange(n), np.ones(n), 0.0) for n in boxes.mesh.differences.shape)
        return cls([edges, edges], [nodes, nodes], nodes)


def fit_weights(boxes: Boxes, snapshots: Snapshots, bases: MeshBases, rate: float, tol: float) -> MeshWeights:
    """The root mean square of the errors is at most `tol`. Transients change at about `rate`, in 1/s."""
    steady = np.flatnonzero(snapshots.is_steady)
    transient = np.flatnonzero(~snapshots.is_steady)
    chosen = np.append(steady[evenly(len(steady), _MOST_STEADY)], transient[evenly(len(transient), _MOST_TRANSIENT)])
    conditions = _Conditions(boxes, snapshots.subset(chosen), bases, rate)
    return MeshWeights(
        [_fit(rows, tol) for rows in conditions.edges],
        [_fit(rows, tol) for rows in conditions.boxes],
        _fit(conditions.recombination, _RECOMBINATION_SHARE * tol),
    )


def _fit(rows: list[np.ndarray], tol: float) -> SparseWeights:
    terms = np.vstack(rows)
    allowed = tol * np.sqrt(len(terms)) / np.linalg.norm(terms.sum(axis=1))
    return sparse_weights(terms, tol=allowed)


class _Conditions:
    """The rows of each fit, with a column for each edge or box."""

    def __init__(self, boxes: Boxes, snapshots: Snapshots, bases: MeshBases, rate: float) -> None:
        self.edges: tuple[list[np.ndarray], ...] = [], []
        self.boxes: tuple[list[np.ndarray], ...] = [], []
        self.recombination: list[np.ndarray] = []
        self._rng = np.random.default_rng(0)

        mesh = boxes.mesh
        flows = Flows(boxes, snapshots)
        stored = boxes.charges[:, None] * snapshots.densities
        least_stored = boxes.charges * negligible_density(boxes)
        potential = bases.potential[: len(mesh)]
        stiffness = bases.potential.T @ (boxes.capacitances @ bases.potential)
        field = np.sqrt(np.mean(np.sum(snapshots.potentials * (boxes.capacitances @ snapshots.potentials), axis=0)))
        dissipations = flows.relevant_dissipation
        falls = [mesh.differences @ basis for basis in bases[1:]]

        for k, is_steady in enumerate(snapshots.is_steady):
            own_rate = _STEADY_RATE / boxes.recombination[1:].max() if is_steady else rate
            flow = np.sqrt(dissipations[k])
            poisson = potential @ self._tests(stiffness + _gram(potential, stored[:, :, k].sum(axis=0)))
            for c, (carrier, basis) in enumerate(zip(boxes.carriers, bases[1:], strict=True)):
                charges = stored[c, :, k]
                conductances = flows.conductances[c, :, k]
                nodal = own_rate * (charges + least_stored) + flows.rate_slopes[:, k]
                tests = self._tests(_gram(falls[c], conductances) + _gram(basis, nodal))
                at_nodes = basis @ tests
                self.edges[c].append(_rows(falls[c] @ tests, flows.fluxes[c, :, k] / flow, conductances))
                self.recombination.append(_rows(at_nodes, flows.rates[:, k] / flow, flows.rate_slopes[:, k]))
                self.boxes[c].append(_rows(poisson, (charges - boxes.charges * carrier.densities) / field, charges))
                if not is_steady:
                    growths = boxes.charges * snapshots.growths[c, :, k]
                    self.boxes[c].append(_rows(at_nodes, growths / flow, rate * charges))

    def _tests(self, jacobian: np.ndarray) -> np.ndarray:
        """Random columns t, with the inverse of the `jacobian` as their covariance."""
        diagonal = jacobian.diagonal()
        scales = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))  # the carriers' lifts of a gate are zero
        values, vectors = np.linalg.eigh(scales[:, None] * jacobian * scales)
        whitening = scales[:, None] * vectors / np.sqrt(np.maximum(values, _ROUND_OFF * values[-1]))
        return whitening @ self._rng.standard_normal((len(jacobian), _TESTS))


def _gram(basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return basis.T @ (weights[:, None] * basis)


def _rows(tests: np.ndarray, terms: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    pairs = tests[:, :_JACOBIAN_TESTS] * tests[:, -_JACOBIAN_TESTS:]
    return np.vstack([tests.T * terms, _JACOBIAN_WEIGHT * pairs.T * slopes])
