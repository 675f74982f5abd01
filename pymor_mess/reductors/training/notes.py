"""The sentences of a transient's report: what stood in for what, and why a tolerance was missed or little is gained."""

from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.training.greedy import Training
from pymor_mess.reductors.training.runs import references_of
from pymor_mess.reductors.training.search import USEFUL_GAIN, CandidateSearch
from pymor_mess.reductors.training.step_control import is_adaptive


def report_notes(search: CandidateSearch, result: Training, fom: DAEModel, error: float, tol: float) -> list[str]:
    """The notes on the `result` of a `search`, whose final `error` is to be within `tol`."""
    notes = list(result.choice.trainer.notes)
    if search.foreign is not None:
        notes.append(f'the reduced model takes BDF steps; its error is against {search.foreign.time_stepper.name}')
    if search.stand_in is not None:
        size = search.stand_in.rom.order
        notes.append(f'after the first points, a model of {size} unknowns stood in for the full one; its error counts')
    notes += _why_missed(search, result, tol) if error > tol else _why_little_gain(search, result, fom)
    return list(dict.fromkeys(notes))


def _why_missed(search: CandidateSearch, result: Training, tol: float) -> list[str]:
    uncertainty = max(reference.uncertainty for reference in references_of(result.validation))
    if uncertainty > tol / 2:
        return [
            f"the full model's own runs agree only within {uncertainty:.1e}, however tight their steps: "
            'if it has jumps or oscillates, allow a timing tolerance'
        ]
    measurement = result.choice.measurement
    if measurement.error <= tol:
        return ['more training runs brought no progress: try narrower ranges']
    order = measurement.candidate.rom.order
    verdict = f'the model does not compress to this tolerance: the best one tried has {order} unknowns'
    return [verdict, *_why_methods_lost(search)]


def _why_little_gain(search: CandidateSearch, result: Training, fom: DAEModel) -> list[str]:
    """Nothing, if the model is both much smaller and much faster."""
    measurement = result.choice.measurement
    rom = measurement.candidate.rom
    gain = len(result.training) * search.first_run.trajectory.work / measurement.work
    is_small = USEFUL_GAIN * rom.order <= fom.order
    if is_small and gain >= USEFUL_GAIN:
        return []

    if rom.order == fom.order:
        verdict = 'the model does not compress: it keeps all unknowns'
        verdict += ', and gains by longer steps alone' if gain > 1 else ', and is no faster'
    elif is_small:
        verdict = f"the model gains little: a run takes {1 / gain:.0%} of the full model's work"
    else:
        verdict = f'the model does not compress usefully: it keeps {rom.order / fom.order:.0%} of the unknowns'
    notes = [verdict, *_why_methods_lost(search)]
    if _needs_short_steps(rom, fom) and not search.goal.target.shift:
        notes.append(
            "this tolerance needs steps as short as the full model's own, or shorter: "
            'if edges may shift a little, a timing tolerance allows longer ones'
        )
    return notes


def _why_methods_lost(search: CandidateSearch) -> list[str]:
    return [*(note for trainer in search.trainers for note in trainer.notes), *filter(None, search.outcomes)]


def _needs_short_steps(rom: DAEModel, fom: DAEModel) -> bool:
    reduced, full = rom.time_stepper, fom.time_stepper
    if reduced is None or full is None or not (is_adaptive(reduced) and is_adaptive(full)):
        return False
    return reduced.control.rtol <= full.control.rtol
