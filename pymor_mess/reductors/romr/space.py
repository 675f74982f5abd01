"""The trial space of ROMR, Phi = blockdiag(I, V), and the test directions of its two forms."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sps
from pymor.operators.interface import Operator

from pymor_mess.algorithms.basis import left_singular_vectors, orthonormal_extension
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.banks import Devices
from pymor_mess.solvers.equations import in_device_form
from pymor_mess.timestepping.multirate.partition import devices_feeding

_RANK_CUT = 1e-12
_KEPT_ROW_WEIGHT = 1e6  # makes least squares solve the unreduced equations as good as exactly


@dataclass(frozen=True, eq=False)
class SlowSpace:
    """The unknowns that are `kept`, the fast ones first, and (rows, orthonormal basis) for each kind of the others."""

    order: int
    kept: np.ndarray
    blocks: list[tuple[np.ndarray, np.ndarray]]

    @classmethod
    def of(cls, vectors: np.ndarray, fast: np.ndarray, kinds: np.ndarray) -> 'SlowSpace':
        """Span the slow entries of `vectors`. Kinds are kept apart, as a sum of watts and ohms is no equation."""
        slow = np.setdiff1d(np.arange(len(vectors)), fast)
        groups = [slow[kinds[slow] == kind] for kind in np.unique(kinds[slow])]
        kept = np.concatenate([fast, *(rows for rows in groups if len(rows) <= vectors.shape[1])])
        large = (rows for rows in groups if len(rows) > vectors.shape[1])
        return cls(len(vectors), kept, [(rows, left_singular_vectors(vectors[rows], _RANK_CUT)[0]) for rows in large])

    def solvable(self, jacobian: sps.csr_array) -> 'SlowSpace':
        """Add the directions that constraints act on. Else a slow source whose node never moved would be singular."""
        constraints = np.flatnonzero(jacobian.diagonal() == 0)
        tests = self.matrix()[constraints]
        acted_on = jacobian[constraints].T @ tests[:, tests.any(axis=0)]
        blocks = [(rows, np.hstack([V, orthonormal_extension(V, acted_on[rows], 1e-8)])) for rows, V in self.blocks]
        return replace(self, blocks=blocks)

    def matrix(self) -> np.ndarray:
        """Phi."""
        return self._side_by_side(np.ones(self.order), self.blocks)

    def least_squares_tests(
        self, residuals: np.ndarray, masses: np.ndarray, row_weights: np.ndarray, scales: np.ndarray
    ) -> np.ndarray:
        """The matrix that weights the residual and compresses it without loss, if it is a sum of `residuals`.

        A reduced row is divided by the root of its `mass`. Dividing by the mass itself gives unstable models.
        """
        blocks = []
        for rows, basis in self.blocks:
            mass = np.where(masses[rows] > 0, masses[rows], masses[rows][masses[rows] > 0].min(initial=np.inf))
            mass = mass if np.isfinite(mass).all() else 1 / row_weights[rows]
            weights = 1 / (np.sqrt(mass * mass.sum()) * scales[rows].max())[:, None]
            span = orthonormal_extension(None, np.hstack([weights * residuals[rows], basis / weights]), _RANK_CUT)
            blocks.append((rows, weights * span))
        return self._side_by_side(_KEPT_ROW_WEIGHT * row_weights / scales, blocks).T

    def _side_by_side(self, diagonal: np.ndarray, blocks: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        start = len(self.kept)
        matrix = np.zeros((self.order, start + sum(block.shape[1] for _, block in blocks)), order='F')
        matrix[self.kept, np.arange(start)] = diagonal[self.kept]
        for rows, block in blocks:
            matrix[rows, start : start + block.shape[1]] = block
            start += block.shape[1]
        return matrix


def with_fast_banks(model: DAEModel, fast: np.ndarray) -> tuple[DAEModel, list[int]]:
    """The same model, with the devices that feed fast equations in banks of their own, and the sizes of these banks.

    Banks are sampled one by one, so the micro steps will not depend on the samples of slow devices.
    """
    charge, current = model.charge, model.operator
    if not in_device_form(charge, current, model.input_operator, model.rhs) or not len(current.devices):
        return model, []
    rows = np.isin(np.arange(current.range.dim), fast)
    feeding = devices_feeding(current, rows) | (charge.uses_devices and devices_feeding(charge, rows))
    (own, own_entries), (rest, rest_entries) = (current.devices.subset(np.flatnonzero(m)) for m in (feeding, ~feeding))
    gather = sps.vstack([sps.csr_array(part.gather) for part in (own, rest)], format='csr')
    devices = Devices(own.banks + rest.banks, gather, np.concatenate([own.offset, rest.offset]))

    def reordered(operator: Operator) -> Operator:
        scatter = operator.scatter[:, np.concatenate([own_entries, rest_entries])] if operator.uses_devices else None
        return operator.with_(devices=devices, scatter=scatter)

    return model.with_(charge=reordered(charge), operator=reordered(current)), [len(bank) for bank in own.banks]
