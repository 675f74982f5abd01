"""Galerkin and GNAT for `reduce_model`: ever larger bases from the kept snapshots."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.basis import LeadingModes, LeadingVectors
from pymor_mess.algorithms.output_error import output_swings
from pymor_mess.core.expressions import bindings_of
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.reductors.limits import search_limits
from pymor_mess.reductors.projection.galerkin import GalerkinReductor
from pymor_mess.reductors.projection.gnat import GNATReductor
from pymor_mess.reductors.projection.reductor import ProjectionReductor
from pymor_mess.reductors.projection.vector_snapshots import VectorRun, vector_run, vectors_of
from pymor_mess.reductors.training.candidate import Candidate, unreduced
from pymor_mess.reductors.training.runs import TrainingRun, is_rate, state_scales
from pymor_mess.reductors.training.trainer import Trainer
from pymor_mess.solvers.scales import CURRENT, SOURCE_CURRENT, physical_unknowns

_GROWTH = 1.2  # from one basis size to the next
_ENLARGEMENT = 1.6  # from a model to its error indicator
_OVERSAMPLING, _LAST_OVERSAMPLING = 2, 4  # modes of the nonlinear terms for each basis vector
_SMALL_MODEL = 100  # unknowns; such a model is fast as it is


class Variant(NamedTuple):
    """A way to project. It is tried from the basis size with the number `joins_at` on.

    With inductors, Galerkin on modes that mix voltages and currents can have spurious undamped oscillations. A variant
    that `splits_currents` gives each their own vectors, which keeps the structure of an RLC network.
    """

    method: str
    reductor: type[GalerkinReductor] | type[GNATReductor]
    joins_at: int = 0
    splits_currents: bool = False


_GALERKIN = Variant('galerkin', GalerkinReductor)
_SPLIT_GALERKIN = Variant('galerkin', GalerkinReductor, joins_at=3, splits_currents=True)
_GNAT = Variant('gnat', GNATReductor)


class ProjectionTrainer(Trainer):
    """Tries Galerkin, whose steps are cheaper; GNAT joins at each size once Galerkin has missed at three."""

    name = 'galerkin or gnat'
    loosens_steps = True
    variants: ClassVar[tuple[Variant, ...]] = (_GALERKIN, _SPLIT_GALERKIN, _GNAT._replace(joins_at=3))

    def simulate(self, mu: Mu) -> TrainingRun:
        return (
            super().simulate(mu) if isinstance(self.fom.solution_space, NumpyVectorSpace) else vector_run(self.fom, mu)
        )

    def candidates(self, runs: Sequence[TrainingRun]) -> Iterator[Candidate]:
        snapshots = (VectorModes if isinstance(runs[0], VectorRun) else SnapshotModes)(self.fom, runs)
        has_inductors = CURRENT in physical_unknowns(self.fom).quantities
        variants = [variant for variant in self.variants if has_inductors or not variant.splits_currents]

        size = 0
        for number, size in enumerate(snapshots.basis_sizes(self.tol)):
            for variant in variants:
                if number >= variant.joins_at:
                    yield snapshots.candidate(variant, size, _OVERSAMPLING)
        # The basis can grow no further, so only more samples can help.
        for variant in variants:
            yield snapshots.candidate(variant, size, _LAST_OVERSAMPLING)
        if self.fom.order <= _SMALL_MODEL and self.fom.dim_output:
            yield unreduced(self.fom)


class GalerkinTrainer(ProjectionTrainer):
    """Galerkin alone."""

    name = 'galerkin'
    variants = (_GALERKIN, _SPLIT_GALERKIN)


class GNATTrainer(ProjectionTrainer):
    """GNAT alone."""

    name = 'gnat'
    variants = (_GNAT,)


class SnapshotModes:
    """The modes of the centred and scaled snapshots of `runs`, and the reduced models on the first few of them."""

    def __init__(self, fom: DAEModel, runs: Sequence[TrainingRun]) -> None:
        self._fom = fom
        self._runs = runs
        self._most = search_limits().basis_size
        self._last_reductor: ProjectionReductor | None = None
        self._analyse(fom, runs)

    def _analyse(self, fom: DAEModel, runs: Sequence[TrainingRun]) -> None:
        self._scales = state_scales(fom, runs)[:, None]
        self._snapshots = np.empty((fom.order, sum(run.states.shape[1] for run in runs)), order='F')
        np.concatenate([run.states for run in runs], axis=1, out=self._snapshots)
        self._snapshots -= runs[0].states[:, :1]
        self._snapshots /= self._scales
        self._snapshots[is_rate(fom)] = 0  # the reductors give the rates their own vectors
        self._modes = LeadingModes(self._snapshots)

    def basis_sizes(self, tol: float) -> Iterator[int]:
        """Growing sizes, from the least that could meet `tol` up to the rank of the snapshots."""
        size = self._available(self._least_size(tol))
        while True:
            yield size
            larger = self._available(max(int(_GROWTH * size), size + 2))
            if larger == size:
                return
            size = larger

    def candidate(self, variant: Variant, size: int, oversampling: int) -> Candidate:
        """The model on `size` modes, with `oversampling` times as many for the nonlinear terms."""
        RB = self._basis(variant, size)
        reductor = variant.reductor(self._fom, RB, self._runs, modes=oversampling * max(size, 4))
        self._last_reductor = reductor._sharing_training_data(self._last_reductor)
        rom = reductor.reduce()
        enlarged = partial(self.candidate, variant, max(int(_ENLARGEMENT * size), size + 4), oversampling)
        return Candidate(rom, reductor._affine_map(rom.order), {'method': variant.method}, enlarged)

    def _basis(self, variant: Variant, size: int) -> VectorArray:
        vectors = self._split_modes(min(size, self._most // 2)) if variant.splits_currents else self._modes.first(size)
        return self._fom.solution_space.from_numpy(vectors * self._scales)

    def _available(self, size: int) -> int:
        return self._modes.first(min(size, self._most)).shape[1]

    def _split_modes(self, size: int) -> np.ndarray:
        unknowns = physical_unknowns(self._fom)
        is_current = np.array([kind in (CURRENT, SOURCE_CURRENT) for kind in unknowns.quantities])[unknowns.kinds]
        parts = (self._modes.first(size) * rows[:, None] for rows in (is_current, ~is_current))
        return np.hstack([LeadingModes(part, 1e-6).first(size) for part in parts])

    def _least_size(self, tol: float) -> int:
        """The least size at which the best approximations of the snapshots have outputs within `tol`."""
        functional = self._fom.output_functional
        has_linear_outputs = isinstance(functional, DeviceOperator) and not functional.uses_devices
        if not (self._fom.dim_output and has_linear_outputs):
            return _least_size_for_states(self._modes.values, tol)

        matrix, read = self._relative_output_matrix()
        remainders = matrix @ self._snapshots[read]
        size = 0
        while size < self._available(size + 1):
            block = self._modes.first(max(2 * size, 32))[:, size:]
            for outputs, coefficients in zip((matrix @ block[read]).T, block.T @ self._snapshots, strict=True):
                remainders -= np.outer(outputs, coefficients)
                size += 1
                if abs(remainders).max() <= tol:
                    return size
        return max(size, 1)

    def _relative_output_matrix(self) -> tuple[np.ndarray, np.ndarray]:
        """The map from scaled states to outputs over their swings, and the unknowns that it reads."""
        fom = self._fom
        swings = np.max([output_swings(run.output, fom.output_names) for run in self._runs], axis=0)
        terms = fom.output_functional.matrix
        matrix = terms.at(bindings_of(fom.complete(self._runs[0].mu))) * self._scales.T * (1 / swings[:, None])
        read = np.flatnonzero(abs(matrix).sum(axis=0))
        return (matrix.tocsc() if terms.sparse else matrix)[:, read], read


class VectorModes(SnapshotModes):
    """The same for another backend than NumPy. Its unknowns are not scaled."""

    def _analyse(self, fom: DAEModel, runs: Sequence[TrainingRun]) -> None:
        space = fom.solution_space
        snapshots = space.empty(reserve=sum(len(run.state_times) for run in runs))
        for run in runs:
            snapshots.append(vectors_of(run, space) - vectors_of(runs[0], space)[0])
        self._vectors = LeadingVectors(snapshots)

    def _basis(self, variant: Variant, size: int) -> VectorArray:
        return self._vectors.first(size)

    def _available(self, size: int) -> int:
        return len(self._vectors.first(min(size, self._most)))

    def _least_size(self, tol: float) -> int:
        return _least_size_for_states(self._vectors.values, tol)


def _least_size_for_states(singular_values: np.ndarray, tol: float) -> int:
    return max(int(np.count_nonzero(singular_values > 10 * tol * singular_values[:1].sum())), 1)
