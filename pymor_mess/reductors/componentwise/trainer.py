"""Component-wise POD for `reduce_model`."""

from collections.abc import Iterator, Sequence

import numpy as np
from pymor.parameters.base import Mu

from pymor_mess.core.arrays import as_columns
from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.componentwise.mesh_semiconductors import find_mesh_semiconductors
from pymor_mess.reductors.componentwise.reductor import ComponentwisePODReductor
from pymor_mess.reductors.componentwise.semiconductors import find_semiconductors
from pymor_mess.reductors.training.candidate import Candidate
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.reductors.training.snapshots import run_with_every_step
from pymor_mess.reductors.training.trainer import Trainer

_RESIDUAL_TIMES = 64
# Each candidate for a device on a mesh costs a fit of its weights, so they are few.
_COARSEST_ON_MESH = 1e-3
_MESH_STEP = 2.5
_MESH_CANDIDATES = 5


class ComponentwisePODTrainer(Trainer):
    """The structure-preserving reduction of a circuit's drift-diffusion devices, for `reduce_model`."""

    name = 'pod'

    def __init__(self, fom: DAEModel, tol: float) -> None:
        super().__init__(fom, tol)
        self._devices = find_semiconductors(fom)
        self._has_meshes = bool(find_mesh_semiconductors(fom))
        if not (self._devices or self._has_meshes):
            raise InputError(f"the method 'pod' reduces drift-diffusion devices, and {fom.name} has none")

    def simulate(self, mu: Mu) -> TrainingRun:
        return run_with_every_step(self.fom, mu)

    def candidates(self, runs: Sequence[TrainingRun]) -> Iterator[Candidate]:
        reductor = ComponentwisePODReductor(self.fom, list(runs))
        order = 0
        ladder = np.geomspace(min(3 * self.tol, 3e-4), min(1e-3 * self.tol, 1e-8), 14)
        if self._has_meshes:
            ladder = min(self.tol / 2, _COARSEST_ON_MESH) / _MESH_STEP ** np.arange(_MESH_CANDIDATES)
        for tol in ladder:
            candidate = reductor._candidate(tol)
            if candidate.rom.order > order:
                order, candidate.details['lack_of_information'] = candidate.rom.order, float(tol)
                yield candidate

    def residual(self, candidate: Candidate, mu: Mu) -> np.ndarray:
        """Those of the electrons' and the holes' flux equations. The others hold exactly, but for the recombination."""
        if self._has_meshes:
            return super().residual(candidate, mu)
        states = as_columns(candidate.rom.record(mu, solution=True)['solution'])
        full = candidate.reconstruct(states[:, :: max(states.shape[1] // _RESIDUAL_TIMES, 1)])
        values = self.fom.operator.apply(self.fom.solution_space.from_numpy(full), self.fom.complete(mu).at_time(0.0))
        rows = (np.concatenate([device.rows[flux] for device in self._devices.values()]) for flux in ('jn', 'jp'))
        return np.array([np.linalg.norm(values.to_numpy()[block]) for block in rows]) / np.sqrt(full.shape[1])
