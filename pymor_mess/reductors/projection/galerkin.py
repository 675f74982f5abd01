"""Galerkin projection with gappy sampling of the nonlinear terms."""

from typing import Literal

from pymor.models.interface import Model
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.checks import check_choice
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.projection.device_weights import weighted_sample
from pymor_mess.reductors.projection.growing import GrowingReductor
from pymor_mess.reductors.projection.trial_spaces import AnyTrial
from pymor_mess.reductors.training.runs import TrainingSet


class GalerkinReductor(GrowingReductor):
    """Seeks x in x0 + span(RB) with a residual orthogonal to `RB`; x0 is the first training run's initial state.

    Linear terms are projected exactly, which keeps a passive circuit passive. Nonlinear terms are fitted to a sample of
    their entries, or of the devices.

    Parameters
    ----------
    fom
        A `DAEModel`, an `InstationaryModel` or an `LTIModel` with an end time, on any backend.
    RB
        Any basis, such as from `mess` or pyMOR's `pod`. The default is empty, for `extend_basis` to fill.
    training_set
        Parameter values at which `fom` is simulated for snapshots of the nonlinear terms. The default is the nominal.
    modes, samples
        The size of the nonlinear terms' basis, by default twice that of `RB`, and the number of entries evaluated, by
        default twice the modes. Equal numbers give DEIM.
    sampling
        `False` evaluates the nonlinear terms in full. `'weights'` keeps at most `samples` devices, and gives each a
        positive weight (ECSW), so that passive devices give a passive model. It needs no `modes`.
    product
        An inner product, as an operator: `extend_basis` is orthonormal in it, and a parametric initial state is
        projected in it. With one, reduced models have an error indicator in its dual norm.
    gappy_basis
        How the fitted basis comes from its snapshots: `'pod'`, or `'mess'` for the ball means that MESS keeps.

    Raises
    ------
    InputError
        If `RB` is not a finite VectorArray of `fom`'s states, or another argument is not valid.
    """

    def __init__(
        self,
        fom: Model,
        RB: VectorArray | None = None,
        training_set: TrainingSet | None = None,
        *,
        modes: int | None = None,
        samples: int | None = None,
        sampling: bool | Literal['weights'] = True,
        product: Operator | None = None,
        gappy_basis: str = 'pod',
    ) -> None:
        super().__init__(fom, RB, training_set, modes, samples, product, gappy_basis)
        if isinstance(sampling, str):
            check_choice('sampling', sampling, (True, False, 'weights'))
        self.sampling = sampling

    def _reduce(self, trial: AnyTrial, modes: int, samples: int) -> DAEModel:
        trial = self._with_rate_vectors(trial)
        if self.sampling == 'weights':
            return self._assemble(trial, trial.basis.T, weighted_sample(self._projector, trial.basis, samples))
        left = trial.basis.T if isinstance(trial.RB.space, NumpyVectorSpace) else trial.RB
        return self._assemble(trial, left, self._projector.sample(modes, samples) if self.sampling else None)
