"""Drives and loads beyond those of the bench. A model that has seen only one bench fails when another pin is driven."""

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.waveforms import Constant, PiecewiseLinear
from pymor_mess.reductors.subcircuit.benches import PinWaveforms, Termination, Variation

#: A pin that moves by less than this share of all pins' range is a supply, or at least quiet.
QUIET = 0.1
MOST_DRIVEN_RUNS = 4
#: The steps of a drive, by their edges as multiples of the bench's.
EDGES = 0.08, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0, 4.0
#: Multiples of the pins' impedance: the resistance that parts a pin from the bench, and that in a supply's lead.
PARTING, SUPPLY_LEAD = 20.0, 0.03
#: Supplies, and the signals between them, change by this power of the factor on free signals: 3 becomes 1.1.
SUPPLY_EXPONENT = 0.09


class PinScales:
    """The sizes of things at the pins, from a run of the bench. `reach` is the range of the voltages next to them."""

    def __init__(self, run: PinWaveforms, reach: tuple[float, float]) -> None:
        self.end = float(run.times[-1])
        self.swings = np.ptp(run.voltages, axis=2).max(axis=0)
        self.span = float(np.ptp(run.voltages))
        self.peak_currents = abs(run.currents).max(axis=(0, 2))
        self.is_quiet = self.swings <= QUIET * self.swings.max()
        if self.swings.max() <= 1e-6 * max(self.span, 1.0) or not self.peak_currents.any():
            raise InputError('nothing moves at the pins in this bench, so there is nothing to learn from')
        self.impedance = self.span / float(self.peak_currents.max())
        self.rest = run.voltages.mean(axis=(0, 2))
        self.low = min(reach[0], float(run.voltages.min()))
        self.high = max(reach[1], float(run.voltages.max()))

        slopes = np.gradient(run.voltages, run.times, axis=2)
        self.edge_time = float(self.swings.max() / abs(slopes).max())
        # Seen from outside, an input is a resistance or a capacitance. At an output the current runs the other way.
        response = run.voltages - run.voltages.mean(axis=2, keepdims=True) + self.edge_time * slopes
        self.is_input = (response * run.currents).sum(axis=(0, 2)) > 0

        rails = [0.0, *self.rest[self.is_quiet]]
        self.is_between_rails = self.high - self.low <= (1 + 2 * QUIET) * np.ptp(rails)


def training_variations(scales: PinScales) -> list[Variation]:
    """Larger signals into heavier loads, and then each pin driven in turn."""
    random = np.random.default_rng(0)
    moving = np.flatnonzero(~scales.is_quiet)
    groups = [moving[start::MOST_DRIVEN_RUNS] for start in range(min(len(moving), MOST_DRIVEN_RUNS))]
    variations = [_variation(scales, random, gain=3.0, load=2.0, driven=np.flatnonzero(scales.is_quiet))]
    for pins in groups:
        is_input = scales.is_input[pins].all()
        variations.append(_variation(scales, random, 0.4 if is_input else 2.0, 0.0 if is_input else 0.3, pins))
    return variations


def validation_variations(scales: PinScales) -> list[Variation]:
    """Other amplitudes, loads and waveforms: on the bench's own signals, at the inputs, and at all other pins."""
    random = np.random.default_rng(1)
    is_input = scales.is_input & ~scales.is_quiet
    return [
        _variation(scales, random, gain=0.6, load=0.7, driven=np.zeros(0, int)),
        _variation(scales, random, gain=2.3, load=0.1, driven=np.flatnonzero(is_input)),
        _variation(scales, random, gain=1.3, load=1.3, driven=np.flatnonzero(~is_input)),
    ]


def _variation(
    scales: PinScales, random: np.random.Generator, gain: float, load: float, driven: np.ndarray
) -> Variation:
    """`load` is the current of the added loads, as a share of the largest that flows in the bench."""
    supply_gain = gain**SUPPLY_EXPONENT
    signal_gain = supply_gain if scales.is_between_rails else gain
    Z = scales.impedance
    terminations = []
    for pin, is_quiet in enumerate(scales.is_quiet):
        if pin in driven:
            # Where the bench holds a quiet pin, this is a ripple on it. Where it does not, the pin swings.
            series = (SUPPLY_LEAD if is_quiet else PARTING) * Z
            resistance = Z * random.uniform(0.5, 1.5)
            termination = Termination(series, 0.0, resistance, _steps(scales, random, signal_gain))
        elif is_quiet:
            termination = Termination()
        elif scales.is_input[pin]:
            termination = Termination(series=0.3 * load * Z)
        elif load:
            rest = Constant(float(scales.rest[pin]))
            termination = Termination(0.0, load * scales.edge_time / Z, 5 * Z / load, rest)
        else:
            termination = Termination(series=PARTING * Z)
        terminations.append(termination)
    loads = f'added loads of {load:g}' if load else 'hardly any load'
    return Variation(f'signals times {signal_gain:.2g}, {loads}', terminations, signal_gain, supply_gain)


def _steps(scales: PinScales, random: np.random.Generator, gain: float) -> PiecewiseLinear:
    """Steps up and down through most of the range, at random times, with fast and slow edges."""
    period = scales.end / len(EDGES)
    middle = (scales.high + scales.low) / 2
    half = (scales.high - scales.low) / 2 * random.choice([-1, 1])
    first_level = middle + half if scales.is_between_rails else np.clip(0.0, scales.low, scales.high)
    times, levels = [0.0], [first_level]
    for step, factor in enumerate(random.permutation(EDGES)):
        half = -half
        start = (step + random.uniform(0.05, 0.3)) * period
        edge = min(scales.edge_time * factor * random.uniform(0.8, 1.2), 0.65 * period)
        times += start, start + edge
        levels += levels[-1], middle + half * random.uniform(0.8, 1.1)
    return PiecewiseLinear(tuple(map(float, times)), tuple(float(gain * level) for level in levels))
