"""The search for the cheapest reduced subcircuit that behaves like the original at its pins."""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pymor_mess.algorithms.sparse_weights import SparseWeights, improving_weights
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.errors import ConvergenceError, InputError, PymorMessWarning
from pymor_mess.reductors.report import ReductionReport
from pymor_mess.reductors.subcircuit.basis import NetBases
from pymor_mess.reductors.subcircuit.benches import Bench, PinWaveforms, Variation
from pymor_mess.reductors.subcircuit.block import PinnedBlock
from pymor_mess.reductors.subcircuit.cost import device_work, lead_work, spice_work
from pymor_mess.reductors.subcircuit.realisation import realise
from pymor_mess.reductors.subcircuit.snapshots import SensedBlock, SensedSteps, UnknownsRecorder
from pymor_mess.reductors.subcircuit.variations import QUIET, PinScales, training_variations, validation_variations
from pymor_mess.reductors.subcircuit.weights import device_terms
from pymor_mess.timestepping.interface import Steps

USE_SHRINK = '`pymor-mess shrink` keeps every device and pin, and removes parasitics instead'
LEAST_GAIN = 1.5  # the estimate of SPICE's work is rough, and a smaller gain is not worth an error
#: The errors of stages add up, and shrinking removes parasitics for any input. So stages must gain on devices alone.
LEAST_GAIN_OF_STAGES = 3.0
#: While a model gains more than this, a larger one hardly slows its bench. So the search goes on to a share of `tol`.
AMPLE_GAIN, AMPLE_SHARE = 60.0, 0.25
MODES = 2, 4, 6, 9, 12, 16, 22, 30, 40
DEVICES_PER_UNKNOWN = 1.3, 2.2
DEVICES_PER_DRIVEN_NET = 4  # two that raise it and two that lower it, for its level and for its shape
#: The conductance in a device's lead, over its peak current per volt of swing. Much more makes SPICE fail.
LEAD_STIFFNESS = 1e4
DIODE_SWING = 0.3  # the volts in which a diode goes from off to its peak current, however far the pins swing
#: A pin's current may be off by this multiple of the tolerance. Against a stiff source, no voltage shows its error.
CURRENT_ALLOWANCE = 5.0
#: The step control's share of the tolerance, and the tightest that is used.
STEP_SHARE, TIGHTEST_RTOL = 0.01, 1e-7
#: A model that takes this many times the original's steps is too ill-conditioned to be handed to a simulator.
MOST_STEP_RATIO = 10


class OriginalRun(NamedTuple):
    variation: Variation
    waveforms: PinWaveforms


class TrialCircuit(NamedTuple):
    circuit: Circuit
    states: int
    devices: int
    work: float


def reduce_block(block: PinnedBlock, bench: Bench, tol: float) -> tuple[Circuit, ReductionReport]:
    """The cheapest circuit within `tol` on all runs, or else the most accurate that is cheaper than the original."""
    start = time.perf_counter()
    full_work = spice_work(block.circuit)
    _refuse_logic(block, full_work)
    runner = _BenchRunner(block, bench, max(STEP_SHARE * tol, TIGHTEST_RTOL))
    scales, fom_seconds = runner.survey()

    sensed = SensedBlock(block, LEAD_STIFFNESS / scales.impedance)
    training, snapshots = [], []
    for variation in [bench.as_written(), *training_variations(scales)]:
        waveforms, kept = sensed.run(bench, variation, runner.rtol)
        training.append(OriginalRun(variation, waveforms))
        snapshots.append(kept)
    validation = [OriginalRun(other, runner.run(block.circuit, other)) for other in validation_variations(scales)]

    best, least_error = None, math.inf
    for candidate in _candidates(block, snapshots, scales, full_work / LEAST_GAIN):
        if least_error <= tol and candidate.work * AMPLE_GAIN > full_work:
            break
        # A candidate is dropped at the first run on which it is no better than an earlier one.
        error = runner.error(candidate.circuit, training + validation, give_up=least_error)
        if error < least_error:
            best, least_error = candidate, error
        if error <= AMPLE_SHARE * tol:
            break
    if best is None:
        raise InputError(f'no reduced model of {block.name} runs and is faster than the original; {USE_SHRINK}')

    rom_start = time.perf_counter()
    runner.run(best.circuit, bench.as_written())
    rom_seconds = time.perf_counter() - rom_start
    voltages = np.concatenate([reference.waveforms.voltages for reference in training], axis=2)
    details = {
        'states': best.states,
        'devices': best.devices,
        'original_devices': len(block.elements),
        'estimated_spice_gain': full_work / best.work,
        'edge_time': scales.edge_time,
        'pin_ranges': {
            pin: (float(voltages[:, k].min()), float(voltages[:, k].max())) for k, pin in enumerate(runner.pins)
        },
    }
    notes = [
        f'{best.states} states and {best.devices} of {len(block.elements)} devices; '
        f'by a rough count, SPICE has {full_work / best.work:.0f} times less work',
        f'the error is that of the pins, on {len(training)} training runs and on {len(validation)} that trained '
        'nothing, with other loads and drives',
    ]
    if least_error > tol:
        notes.append(
            'a model that is more accurate would be no faster than the original: the devices act too differently for '
            f'a few to stand for the rest, as in logic; try a larger tolerance, or {USE_SHRINK}'
        )
    report = ReductionReport(
        method='subcircuit',
        fom_order=block.size,
        rom_order=len(best.circuit.nodes),
        error=least_error,
        tolerance=tol,
        converged=least_error <= tol,
        fom_seconds=fom_seconds,
        rom_seconds=rom_seconds,
        offline_seconds=time.perf_counter() - start,
        full_simulations=1 + len(training) + len(validation),
        training_points=[{'run': reference.variation.description} for reference in training],
        validation_points=[{'run': reference.variation.description} for reference in validation],
        notes=notes,
        details=details,
    )
    return best.circuit, report


def _refuse_logic(block: PinnedBlock, full_work: float) -> None:
    """A net that only devices drive needs states and devices of its own."""
    has_device = np.isin(np.arange(block.size), block.ends)
    driven_nets = sum(has_device[net].any() for net in block.free_nets())
    works = [device_work(len(element.nodes)) for element in block.elements]
    leads = [lead_work(len(element.ends())) for element in block.elements]
    least_work = DEVICES_PER_DRIVEN_NET * driven_nets * min(np.add(works, leads))
    most_work = sum(works) / LEAST_GAIN_OF_STAGES if driven_nets > 1 else full_work / LEAST_GAIN
    if least_work >= most_work:
        raise InputError(
            f'{block.name} cannot be made faster: its {len(block.elements)} devices drive {driven_nets} inner nets '
            'that move independently, as in logic, and each of those needs a state and devices of its own; '
            f'{USE_SHRINK}'
        )


def _candidates(
    block: PinnedBlock, runs: Sequence[SensedSteps], scales: PinScales, most_work: float
) -> Iterator[TrialCircuit]:
    """Ever more modes, each with fewer and with more devices, while they take less than `most_work`."""
    bases = NetBases(block, runs)
    conductances = _lead_conductances(block, runs, scales)
    for modes in sorted({min(modes, bases.available_modes) for modes in MODES}):
        V = bases.basis(modes)
        factors = [*DEVICES_PER_UNKNOWN, *([4, 8, 16] if modes == bases.available_modes else [])]
        counts = [math.ceil(factor * V.shape[1]) for factor in factors]
        for rung, fit in enumerate(_fits(device_terms(block, V, runs, scales), counts)):
            circuit = realise(block, V, fit, conductances)
            work = spice_work(circuit)
            if work <= most_work:
                yield TrialCircuit(circuit, V.shape[1] - len(block.pins), len(fit.indices), work)
            elif rung == 0:
                return
            else:
                break


def _lead_conductances(block: PinnedBlock, runs: Sequence[SensedSteps], scales: PinScales) -> np.ndarray:
    """One for each device. A device that was idle in training is sized for the mean current."""
    peaks = np.zeros(len(block.elements))
    for run in runs:
        np.maximum.at(peaks, block.owners, abs(run.currents).max(axis=1))
    swings = [min(DIODE_SWING, scales.span) if len(element.nodes) == 2 else scales.span for element in block.elements]
    return LEAD_STIFFNESS * np.maximum(peaks, peaks.mean()) / swings


def _fits(terms: np.ndarray, counts: list[int]) -> Iterator[SparseWeights]:
    """The first fit with each of the rising `counts` of devices, and the last if the search ends before."""
    pending = None
    for pending in improving_weights(terms):
        if len(pending.indices) >= counts[0]:
            yield pending
            counts, pending = counts[1:], None
            if not counts:
                return
    if pending is not None:
        yield pending


class _BenchRunner:
    """Runs the original or a candidate in the bench."""

    def __init__(self, block: PinnedBlock, bench: Bench, rtol: float) -> None:
        names = list(block.circuit.nodes)
        self.pins = [names[pin] for pin in block.pins]
        self.rtol = rtol
        self._block = block
        self._bench = bench

    def survey(self) -> tuple[PinScales, float]:
        """Run the bench as it is written. Return the scales at its pins, and the time of the run."""
        model = self._bench.model(self._block.circuit, self.pins, self._bench.as_written(), self.rtol)
        near = UnknownsRecorder(model, [f'v({node})' for node in self._bench.neighbours()])
        start = time.perf_counter()
        waveforms = PinWaveforms.of(model.record(observer=near), self._bench)
        seconds = time.perf_counter() - start
        voltages = near.values()
        return PinScales(waveforms, (voltages.min(initial=np.inf), voltages.max(initial=-np.inf))), seconds

    def run(self, circuit: Circuit, variation: Variation, most_steps: float = math.inf) -> PinWaveforms:
        with warnings.catch_warnings(action='ignore', category=PymorMessWarning):  # the survey has given them
            model = self._bench.model(circuit, self.pins, variation, self.rtol)
            return PinWaveforms.of(model.record(observer=_step_limit(most_steps)), self._bench)

    def error(self, circuit: Circuit, references: Sequence[OriginalRun], give_up: float) -> float:
        """The largest error on these runs, or the first that reaches `give_up`."""
        worst = 0.0
        for variation, wanted in references:
            try:
                worst = max(worst, pin_error(wanted, self.run(circuit, variation, MOST_STEP_RATIO * wanted.steps)))
            except ConvergenceError:
                return math.inf
            if worst >= give_up:
                break
        return worst


def _step_limit(most_steps: float) -> Callable[[Steps], None]:
    """An observer that ends a run after this many steps."""
    taken = 0

    def count(steps: Steps) -> None:
        nonlocal taken
        taken += len(steps.times)
        if taken > most_steps:
            raise ConvergenceError(f'the run takes more than {most_steps:.0f} steps')

    return count


def pin_error(wanted: PinWaveforms, got: PinWaveforms) -> float:
    """The largest error of a pin's voltage over its swing, or of its current's root mean square over the allowance.

    A quiet pin is measured against a share of the largest swing, and every current against the largest.
    """
    swings = np.ptp(wanted.voltages, axis=2)
    voltage_errors = abs(got.voltages - wanted.voltages).max(axis=2) / np.maximum(swings, QUIET * swings.max())
    current_errors = (
        np.linalg.norm(got.currents - wanted.currents, axis=2) / np.linalg.norm(wanted.currents, axis=2).max()
    )
    error = float(max(voltage_errors.max(), current_errors.max() / CURRENT_ALLOWANCE))
    return error if math.isfinite(error) else math.inf
