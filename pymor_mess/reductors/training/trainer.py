"""What a time-domain method provides, so that `reduce_model` can size it, sample for it and validate it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
from pymor.parameters.base import Mu

from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.training.candidate import Candidate
from pymor_mess.reductors.training.residual import residual_blocks
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.reductors.training.snapshots import training_run


class Trainer(ABC):
    """A time-domain method at work on one full model. A subclass sets `name` and implements `candidates`.

    A trainer is pickled to the workers that run `simulate`. Its constructor raises `InputError` for a model to which
    the method does not apply.

    Parameters
    ----------
    fom
        The full model.
    tol
        The tolerance that the user asked for.

    Attributes
    ----------
    name
        The method's name in the report.
    loosens_steps
        Whether the chosen model gets the loosest step control that holds the tolerance. That suits a model which is
        only meant for inputs like its training. Under `'auto'`, every model gets it.
    stands_in
        Whether the models need no snapshots and are circuits again, so that under `'auto'` an accurate one can take the
        place of the full model in training and validation.
    notes
        Sentences for the report.
    """

    name: ClassVar[str]
    loosens_steps: ClassVar[bool] = False
    stands_in: ClassVar[bool] = False

    def __init__(self, fom: DAEModel, tol: float) -> None:
        self.fom = fom
        self.tol = tol
        self.notes: list[str] = []

    def simulate(self, mu: Mu) -> TrainingRun:
        """Run the full model, and keep the snapshots that streaming MESS accepts.

        Parameters
        ----------
        mu
            The values of all parameters, and the input.

        Returns
        -------
        The run, whose `states` are the snapshots, as columns.
        """
        return training_run(self.fom, mu, self.tol)

    @abstractmethod
    def candidates(self, runs: Sequence[TrainingRun]) -> Iterator[Candidate]:
        """Yield ever more accurate reduced models. The first whose measured error is small enough is taken.

        A candidate that fails to converge, or costs more than the full model, is passed over.

        Parameters
        ----------
        runs
            The training runs, from `simulate`. Each has its `mu`, its snapshots `states` and their `state_times`.
        """

    def residual(self, candidate: Candidate, mu: Mu) -> np.ndarray:
        """Run a candidate, and measure how well it meets the full model's equations. This guides the greedy sampling.

        Parameters
        ----------
        candidate
            One of `candidates`.
        mu
            The values of all parameters, and the input.

        Returns
        -------
        The norm of each block of the residual.
        """
        return residual_blocks(self.fom, candidate, mu)
