"""Condensation for `reduce_model`: ever lower cut-offs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
from pymor.parameters.base import Mu

from pymor_mess.core.affine import Affine
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.condensation.reductor import CondensedSpace, CondensingReductor, check_condensable
from pymor_mess.reductors.condensation.terminals import probed_unknowns
from pymor_mess.reductors.training.candidate import Candidate, affine_map
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.reductors.training.snapshots import run_without_snapshots
from pymor_mess.reductors.training.trainer import Trainer
from pymor_mess.solvers.scales import SOURCE_CURRENT, VOLTAGE, Quantity, Unknowns, physical_unknowns

_CUTOFFS = 5e-5 * 10.0 ** np.arange(2.5, -5, -0.5)  # as shares of the end time
_USEFUL_SHARE = 0.8  # of the full model's unknowns
#: The share keeps these unknowns out of the error tests. An error in one that matters shows at the terminals as well.
_MODE = Quantity('mode', VOLTAGE.floor, 1e9)
_UNPROBED_CURRENT = Quantity('unprobed source current', SOURCE_CURRENT.floor, 1e9)


class CondensingTrainer(Trainer):
    """Condenses a circuit ever more accurately. The simulations only measure the result.

    Raises `InputError` for a model that is not in the sparse form of a circuit.
    """

    name = 'condense'
    stands_in = True
    #: Low enough for most other inputs too. The higher cut-offs serve if the networks have too many modes above it.
    first_cutoff: ClassVar[float] = 5e-5

    def __init__(self, fom: DAEModel, tol: float) -> None:
        super().__init__(fom, tol)
        check_condensable(fom)

    def simulate(self, mu: Mu) -> TrainingRun:
        return run_without_snapshots(self.fom, mu)

    def candidates(self, runs: Sequence[TrainingRun]) -> Iterator[Candidate]:
        reductor = CondensingReductor(self.fom, runs[0].mu)
        cutoffs = self.fom.end_time(runs[0].mu) * _CUTOFFS
        first = int(np.argmin(abs(_CUTOFFS - self.first_cutoff)))
        if not self._is_useful(reductor._space_for(cutoffs[first])):
            first = 0

        last_order = 0
        for cutoff in cutoffs[first:]:
            space = reductor._space_for(cutoff)
            if not self._is_useful(space):
                break
            if space.order > last_order:
                last_order = space.order
                yield self._candidate(reductor, cutoff, runs[0].states[:, 0])
        if not last_order:
            self.notes[:] = [
                f'condensing would keep {space.order / self.fom.order:.0%} of the unknowns: '
                'devices, sources, probes and inductors touch too many of the nodes'
            ]

    def _is_useful(self, space: CondensedSpace) -> bool:
        return space.order <= _USEFUL_SHARE * self.fom.order

    def _candidate(self, reductor: CondensingReductor, cutoff: float, start: np.ndarray) -> Candidate:
        space = reductor._space_for(cutoff)
        rom = reductor._model_on(space)
        if rom.initial_data is None:  # finding the operating point from nothing can take longer than the transient
            rom = rom.with_(dc=replace(rom.dc, guess=Affine.of(reductor._coordinates(space, start))))
        return Candidate(
            rom,
            affine_map(np.zeros(self.fom.order), space.basis),
            {'method': self.name, 'cutoff': float(cutoff), 'modes': len(space.anchors)},
            partial(self._candidate, reductor, cutoff / 10, start),
        )


class FastCondensingTrainer(CondensingTrainer):
    """For `auto`, which wants the fastest model for the measured input."""

    first_cutoff = 5e-3

    def _candidate(self, reductor: CondensingReductor, cutoff: float, start: np.ndarray) -> Candidate:
        candidate = super()._candidate(reductor, cutoff, start)
        unknowns = _unknowns_for_long_steps(candidate.rom, candidate.details['modes'])
        return replace(candidate, rom=candidate.rom.with_(unknowns=unknowns))


def _unknowns_for_long_steps(rom: DAEModel, modes: int) -> Unknowns:
    """The model's unknowns, of which the last `modes` and the currents of unprobed sources do not decide on steps."""
    unknowns = physical_unknowns(rom)
    is_source_current = np.array([quantity == SOURCE_CURRENT for quantity in unknowns.quantities])[unknowns.kinds]
    kinds = unknowns.kinds.copy()
    kinds[rom.order - modes :] = len(unknowns.quantities)
    kinds[is_source_current & ~probed_unknowns(rom)] = len(unknowns.quantities) + 1
    return replace(unknowns, quantities=(*unknowns.quantities, _MODE, _UNPROBED_CURRENT), kinds=kinds)
