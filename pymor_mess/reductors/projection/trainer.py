"""Galerkin and GNAT for `reduce_model`: a ladder of ever larger bases from the kept snapshots."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from pymor_mess.algorithms.basis import LeadingModes
from pymor_mess.algorithms.output_error import output_swings
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.expressions import bindings_of
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.reductors.projection.galerkin import GalerkinReductor
from pymor_mess.reductors.projection.gnat import GNATReductor
from pymor_mess.reductors.training.candidate import Candidate, affine_map
from pymor_mess.reductors.training.runs import TrainingRun, state_scales
from pymor_mess.reductors.training.trainer import Trainer
from pymor_mess.solvers.equations import DENSE_UNKNOWNS
from pymor_mess.solvers.scales import CURRENT, SOURCE_CURRENT, physical_unknowns
from pymor_mess.timestepping.control import ErrorControl

_MOST_STATES = 400
_GROWTH, _ENLARGEMENT = 1.2, 1.6
_SPLIT_RUNG = 3
_REDUCTORS = {'galerkin': GalerkinReductor, 'gnat': GNATReductor}


class ProjectionTrainer(Trainer):
    """Tries Galerkin, whose steps are cheaper; GNAT joins at each size once Galerkin has missed at three."""

    name = 'auto'
    #: The rung of the ladder from which each method is tried.
    first_rungs: ClassVar[dict[str, int]] = {'galerkin': 0, 'gnat': 3}

    def candidates(self, runs: Sequence[TrainingRun]) -> Iterator[Candidate]:
        ladder = _Ladder(self.fom, runs, self.tol)
        size, last, surplus = ladder.first_size(), -1, 2
        for rung in range(_MOST_STATES):
            size = ladder.modes.first(min(size, _MOST_STATES)).shape[1]
            # At the snapshots' rank only more samples can help.
            surplus = 2 if size > last else 4 if surplus == 2 else 0
            if not surplus:
                break
            for name, first_rung in self.first_rungs.items():
                if rung >= first_rung or surplus > 2:
                    yield from ladder.build(name, size, surplus, split=False)
                if name == 'galerkin' and ladder.has_inductors and (rung >= _SPLIT_RUNG or surplus > 2):
                    yield from ladder.build(name, min(size, _MOST_STATES // 2), surplus, split=True)
            size, last = max(int(_GROWTH * size), size + 2), size
        if self.fom.order <= DENSE_UNKNOWNS and self.fom.dim_output:  # the last resort: it runs compiled as it is
            yield Candidate(self.fom.with_(circuit=None), np.asarray, {'method': 'unreduced'})


class GalerkinTrainer(ProjectionTrainer):
    name = 'galerkin'
    first_rungs: ClassVar = {'galerkin': 0}


class GNATTrainer(ProjectionTrainer):
    name = 'gnat'
    first_rungs: ClassVar = {'gnat': 0}


class _Ladder:
    """The modes of the scaled snapshots, and the models on the first few of them."""

    def __init__(self, fom: DAEModel, runs: Sequence[TrainingRun], tol: float) -> None:
        self.fom, self.runs, self.tol = fom, runs, tol
        self._origin, self._scales = runs[0].states[:, :1], state_scales(fom, runs)[:, None]
        self._snapshots = np.empty((fom.order, sum(run.states.shape[1] for run in runs)), order='F')
        np.concatenate([run.states for run in runs], axis=1, out=self._snapshots)
        self._snapshots -= self._origin
        self._snapshots /= self._scales
        self.modes = LeadingModes(self._snapshots)
        unknowns = physical_unknowns(fom)
        self.has_inductors = CURRENT in unknowns.quantities
        self._currents = np.array([kind in (CURRENT, SOURCE_CURRENT) for kind in unknowns.quantities])[unknowns.kinds]
        self._reductor: Any = None

    def build(self, method: str, size: int, surplus: int, split: bool) -> Iterator[Candidate]:
        """The models on `size` modes, with `surplus` times as many for the nonlinear terms.

        With inductors, Galerkin on modes that mix voltages and currents can have spurious undamped oscillations.
        `split` gives each their own vectors, which keeps the structure of an RLC network.
        """
        vectors = self.modes.first(size)
        if split:
            parts = (vectors * part[:, None] for part in (self._currents, ~self._currents))
            vectors = np.hstack([LeadingModes(part, 1e-6).first(size) for part in parts])
        RB = self.fom.solution_space.from_numpy(vectors * self._scales)
        reductor = _REDUCTORS[method](self.fom, RB, self.runs, modes=surplus * max(size, 4))
        self._reductor = reductor.sharing_training_data(self._reductor)

        def enlarged() -> Candidate:
            return list(self.build(method, max(int(_ENLARGEMENT * size), size + 4), surplus, split))[-1]

        for rom in self._step_variants(reductor.reduce()):
            yield Candidate(
                rom, affine_map(self._origin[:, 0], as_columns(reductor.bases['RB'])), {'method': method}, enlarged
            )

    def _step_variants(self, rom: DAEModel) -> Iterator[DAEModel]:
        """A least-squares model is tried with a looser step control first, which spares `BDFTimeStepper` finding it."""
        control = getattr(rom.time_stepper, 'control', None)
        if (
            control is not None
            and rom.operator.range.dim > rom.order
            and (loose := min(self.tol / 5, 1e-3)) > control.rtol
        ):
            slack = max(control.corner_slack * control.rtol / loose, 1.0)
            yield rom.with_time_stepper(control=ErrorControl(loose, slack))
        yield rom

    def first_size(self) -> int:
        """The least size at which the best approximations of the snapshots would meet the tolerance."""
        functional, runs, modes = self.fom.output_functional, self.runs, self.modes
        if not self.fom.dim_output or not isinstance(functional, DeviceOperator) or functional.uses_devices:
            return max(int(np.count_nonzero(modes.values > 10 * self.tol * modes.values[:1].sum())), 1)
        swings = np.max([output_swings(run.output, self.fom.output_names) for run in runs], axis=0)[:, None]
        matrix = functional.matrix.at(bindings_of(self.fom.complete(runs[0].mu))) * self._scales.T
        read = np.flatnonzero(abs(matrix).sum(axis=0))
        matrix = (matrix.tocsc() if functional.matrix.sparse else matrix)[:, read]
        rest, size = matrix @ self._snapshots[read] / swings, 0
        while size < _MOST_STATES and (block := modes.first(max(2 * size, 32))[:, size:]).shape[1]:
            for output, coefficients in zip((matrix @ block[read] / swings).T, block.T @ self._snapshots, strict=True):
                rest -= np.outer(output, coefficients)
                size += 1
                if abs(rest).max() <= self.tol:
                    return size
        return max(size, 1)
