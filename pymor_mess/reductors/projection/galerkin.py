"""Galerkin projection with gappy sampling of the nonlinear terms."""

from typing import Literal

from pymor.models.interface import Model
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.checks import check_choice
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.projection.device_weights import weighted_sample
from pymor_mess.reductors.projection.operator_projector import Trial
from pymor_mess.reductors.projection.reductor import ProjectionReductor
from pymor_mess.reductors.training.runs import TrainingSet


class GalerkinReductor(ProjectionReductor):
    """Seeks x in x0 + span(RB) with a residual orthogonal to `RB`; x0 is the first training run's initial state.

    Linear terms are projected exactly, which keeps a passive circuit passive. Nonlinear terms are fitted to a sample of
    their entries, or of the devices.

    Parameters
    ----------
    fom
        A `DAEModel` or an `InstationaryModel`.
    RB
        Any basis, such as from `mess` or pyMOR's `pod`.
    training_set
        Parameter values at which `fom` is simulated for snapshots of the nonlinear terms. The default is the nominal.
    modes, samples
        The size of the nonlinear terms' basis, by default twice that of `RB`, and the number of entries evaluated, by
        default twice the modes. Equal numbers give DEIM.
    sampling
        `False` evaluates the nonlinear terms in full. `'weights'` keeps at most `samples` devices, and gives each a
        positive weight (ECSW), so that passive devices give a passive model. It needs no `modes`.

    Raises
    ------
    InputError
        If `RB` is not a finite VectorArray of `fom`'s states, or another argument is not valid.
    """

    def __init__(
        self,
        fom: Model,
        RB: VectorArray,
        training_set: TrainingSet | None = None,
        *,
        modes: int | None = None,
        samples: int | None = None,
        sampling: bool | Literal['weights'] = True,
    ) -> None:
        super().__init__(fom, RB, training_set, modes, samples)
        if isinstance(sampling, str):
            check_choice('sampling', sampling, (True, False, 'weights'))
        self.sampling = sampling

    def _reduce(self, trial: Trial, modes: int, samples: int) -> DAEModel:
        trial = self._with_rate_vectors(trial)
        if self.sampling == 'weights':
            return self._assemble(trial, trial.basis.T, weighted_sample(self._projector, trial.basis, samples))
        return self._assemble(trial, trial.basis.T, self._projector.sample(modes, samples) if self.sampling else None)
