"""PABTEC as a time-domain method of `reduce_model`."""

from collections.abc import Iterator, Sequence

import numpy as np

from pymor_mess.core.errors import ConvergenceError
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.pabtec.circuit import PABTECCircuitReductor
from pymor_mess.reductors.training.candidate import Candidate
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.reductors.training.trainer import Trainer

_LOOSEST, _TIGHTEST, _STEP = 0.3, 1e-8, 3.0


class PABTECTrainer(Trainer):
    """Reduces a circuit's linear network ever more accurately. The simulations only measure the result.

    Raises `InputError` for a circuit that has no linear network, or whose network needs too many ports.
    """

    name = 'pabtec'

    def __init__(self, fom: DAEModel, tol: float) -> None:
        super().__init__(fom, tol)
        self._reductor: PABTECCircuitReductor | None = PABTECCircuitReductor(fom)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {'_reductor': None}  # factorisations do not pickle, and workers only simulate

    def candidates(self, runs: Sequence[TrainingRun]) -> Iterator[Candidate]:
        reductor = self._reductor = self._reductor or PABTECCircuitReductor(self.fom)
        # The bound covers all frequencies, and a transient excites few of them, so start far above the tolerance.
        loosest, order = min(100 * self.tol, _LOOSEST), 0
        for tol in loosest / _STEP ** np.arange(max(np.log(loosest / _TIGHTEST) / np.log(_STEP), 1)):
            try:
                candidate = reductor.candidate(tol=max(float(tol), _TIGHTEST))
            except ConvergenceError as error:
                if not order:
                    raise
                self.notes.append(f'no model with a bound of {tol:.1e} for the network was found: {error}')
                return
            if candidate.rom.order > order:
                order = candidate.rom.order
                yield candidate
