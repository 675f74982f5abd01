"""What a time-domain method provides, so that `reduce_model` can size it, sample for it and validate it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.training.candidate import Candidate
from pymor_mess.reductors.training.residual import residual_blocks
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.reductors.training.snapshots import training_run


class Trainer(ABC):
    """A time-domain method at work on one full model. It is pickled to the workers that run `simulate`."""

    name: ClassVar[str]

    def __init__(self, fom: DAEModel, tol: float) -> None:
        self.fom, self.tol = fom, tol
        #: Sentences for the report.
        self.notes: list[str] = []
        #: Raised for a second attempt after the tolerance was missed: the snapshots should be that much denser.
        self.fineness = 1

    def simulate(self, mu: Any) -> TrainingRun:
        """Run the full model, and keep the snapshots that streaming MESS accepts."""
        return training_run(self.fom, mu, self.tol, self.fineness)

    @abstractmethod
    def candidates(self, runs: Sequence[TrainingRun]) -> Iterator[Candidate]:
        """Yield ever more accurate reduced models. The first whose measured error is small enough is taken.

        A candidate that fails to converge is passed over. Its outputs must come at the same times as the full model's.
        """

    def residual(self, candidate: Candidate, mu: Any) -> np.ndarray:
        """Run the candidate at `mu`, and return the norm of each block of the full model's residual."""
        return residual_blocks(self.fom, candidate, mu)
