"""Condensation for `reduce_model`: ever lower cut-offs."""

from collections.abc import Iterator, Sequence

import numpy as np
from pymor.parameters.base import Mu

from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.condensation.reductor import CondensedSpace, CondensingReductor, check_condensable
from pymor_mess.reductors.training.candidate import Candidate, affine_map
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.reductors.training.snapshots import run_without_snapshots
from pymor_mess.reductors.training.trainer import Trainer

# Cut-offs, as shares of the end time. The first is low enough for most other inputs too, so the search starts there;
# the coarser ones serve networks that have too many modes above it.
_CUTOFFS = 5e-5 * 10.0 ** -np.arange(0, 5, 0.5)
_COARSE_CUTOFFS = 5e-5 * 10.0 ** np.arange(2.5, 0, -0.5)
_USEFUL_SHARE = 0.8  # of the full model's unknowns


class CondensingTrainer(Trainer):
    """Condenses a circuit ever more accurately. The simulations only measure the result.

    Raises `InputError` for a model that is not in the sparse form of a circuit.
    """

    name = 'condense'
    stands_in = True

    def __init__(self, fom: DAEModel, tol: float) -> None:
        super().__init__(fom, tol)
        check_condensable(fom)

    def simulate(self, mu: Mu) -> TrainingRun:
        return run_without_snapshots(self.fom, mu)

    def candidates(self, runs: Sequence[TrainingRun]) -> Iterator[Candidate]:
        reductor = CondensingReductor(self.fom, runs[0].mu)
        end = self.fom.end_time(runs[0].mu)
        is_coarse = not self._is_useful(reductor._space_for(end * _CUTOFFS[0]))
        last_order = 0
        for cutoff in end * (_COARSE_CUTOFFS if is_coarse else _CUTOFFS):
            space = reductor._space_for(cutoff)
            if not self._is_useful(space):
                break
            if _order_of(space) > last_order:
                last_order = _order_of(space)
                yield self._candidate(reductor, cutoff)
        if not last_order:
            share = _order_of(space) / self.fom.order
            self.notes[:] = [
                f'condensing would keep {share:.0%} of the unknowns: devices, sources, probes and inductors touch '
                'too many of the nodes'
            ]

    def _is_useful(self, space: CondensedSpace) -> bool:
        return _order_of(space) <= _USEFUL_SHARE * self.fom.order

    def _candidate(self, reductor: CondensingReductor, cutoff: float) -> Candidate:
        space = reductor._space_for(cutoff)
        details = {'method': self.name, 'cutoff': float(cutoff), 'modes': len(space.anchors)}
        reconstruct = affine_map(np.zeros(self.fom.order), space.basis)
        return Candidate(
            reductor._model_on(space), reconstruct, details, lambda: self._candidate(reductor, cutoff / 10)
        )


def _order_of(space: CondensedSpace) -> int:
    return len(space.kept) + len(space.anchors)
