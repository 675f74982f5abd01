"""Seeded small circuits with mixed time scales, and their comparison with ngspice.

`python tests/random_circuits.py FIRST LAST` compares a range of seeds, and lists those that do not agree.
"""

import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ngspice_oracle import run_ngspice

import pymor_mess as pm

MODELS = """.model dp d is=1e-14
.model dz d is=1e-12 bv=2.7 rs=2
.model dc d is=1e-13 n=1.2 rs=5 cjo={cj:.3g} tt={tt:.3g}
.model qn npn is=1e-15 bf=120 vaf=60
.model qc npn is=1e-15 bf=90 rb=30 ikf=0.05 cje={cj:.3g} cjc={cj:.3g} tf={tt:.3g}
.model qp pnp is=1e-15 bf=60 re=1
.model mn nmos vto=0.8 kp=2e-4 lambda=0.03 gamma=0.3
.model mp pmos vto=-0.8 kp=1e-4 lambda=0.03
.model mt nmos vto=0.7 kp=1e-4 lambda=0.02 tox=20n cgso=0.3n cgdo=0.3n cbd=20f cbs=20f"""
#: Each output is compared on its swing, but on no less than this.
LEAST_SWING = 1e-3
# At the tightest, ngspice's step often becomes too small at a jump.
_NGSPICE_OPTIONS = 'reltol=1e-7 chgtol=1e-18 trtol=1', 'reltol=1e-6 chgtol=1e-16', 'reltol=1e-5', 'reltol=1e-4'


class RandomCircuit:
    """A few sources, and stages that each take an earlier node as their input."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.step = float(f'{self.between(1e-9, 1e-4):.1g}')
        self.stop = self.step * int(self.between(50, 5000))
        self.cards = [f'random circuit {seed}', 'vdd vdd 0 5']
        self.outputs = []
        for _ in range(self.rng.integers(1, 3)):
            self.add(self.pick(SOURCES))
        for _ in range(self.rng.integers(1, 5)):
            self.add(self.pick(STAGES))
        self.cards.append(MODELS.format(cj=self.time() / 1e5, tt=self.time() / 100))

    def deck(self):
        return '\n'.join([*self.cards, f'.tran {self.step:g} {self.stop:.10g}', '.end\n'])

    def add(self, part):
        name = f'n{len(self.outputs)}'
        source = self.pick(self.outputs[-2:]) if self.outputs else None
        self.cards += part(self, source, name)
        self.outputs.append(name)

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def between(self, low, high):
        return float(f'{np.exp(self.rng.uniform(np.log(low), np.log(high))):.4g}')

    def time(self):
        """A time constant, from far below the step to a part of the run."""
        return self.between(self.step / 30, self.stop / 5)

    def duration(self):
        """The length of an event, which is often short beside the run."""
        return self.between(1.05 * self.step, self.stop / 5)

    def delay(self):
        return float(f'{self.rng.uniform(0, 0.6) * self.stop:.5g}')

    def period(self):
        return self.between(max(10 * self.step, self.stop / 40), self.stop)

    def volts(self):
        return round(self.rng.uniform(1, 5), 2)

    def ohms(self):
        return self.between(300, 3e4)

    def load(self, node, ohms):
        """A capacitor, or in one case of three none."""
        return [f'c{node} {node} 0 {self.time() / ohms:.4g}'] if self.rng.random() < 2 / 3 else []


def pulse(c, _, out):
    rise, fall, width = c.time() / 10, c.time() / 10, c.duration()
    period = max(c.period(), 1.5 * (rise + fall + width)) if c.rng.random() < 0.5 else 2 * c.stop
    return [f'v{out} {out} 0 pulse(0 {c.volts()} {c.delay()} {rise:.4g} {fall:.4g} {width} {period:.5g})']


def sine(c, _, out):
    damping = c.pick([0, 1 / c.period()])
    return [f'v{out} {out} 0 sin({c.pick([0, 1, 2])} {c.volts()} {1 / c.period():.5g} {c.delay()} {damping:.4g})']


def polyline(c, _, out):
    times = c.delay() + np.cumsum([c.duration() / 2 for _ in range(6)])
    points = ' '.join(f'{t:.7g} {c.rng.uniform(-1, 5):.2f}' for t in times)
    return [f'v{out} {out} 0 pwl(0 0 {points})']


def exponential(c, _, out):
    delay = c.delay()
    return [f'v{out} {out} 0 exp(0 {c.volts()} {delay} {c.time()} {delay + c.duration():.7g} {c.time()})']


def modulated(c, _, out):
    carrier = 1 / c.period()
    return [f'v{out} {out} 0 sffm(1 {c.volts()} {carrier:.5g} 2 {carrier / 7:.5g})']


def current_pulse(c, _, out):
    ohms, edge = c.ohms(), c.time() / 10
    settings = f'0 {c.volts() / ohms:.4g} {c.delay()} {edge:.4g} {edge:.4g} {c.duration()} {2 * c.stop:g}'
    return [f'i{out} 0 {out} pulse({settings})', f'r{out} {out} 0 {ohms}', *c.load(out, ohms)]


def behavioural_window(c, _, out):
    start = c.delay()
    return [f'b{out} {out} 0 v=(time>{start} && time<{start + c.duration():.8g}) ? {c.volts()} : 0']


def behavioural_wave(c, _, out):
    shapes = [
        f'sin({2 * np.pi / c.period():.6g}*time)',
        f'abs(sin({2 * np.pi / c.period():.6g}*time))',
        f'exp(-((time-{c.delay()})/{c.duration()})^2)',
        f'max(0, 1-abs(time-{c.delay()})/{c.duration()})',
    ]
    return [f'b{out} {out} 0 v={c.volts()}*{c.pick(shapes)}']


def low_pass(c, a, out):
    ohms = c.ohms()
    return [f'r{out} {a} {out} {ohms}', f'c{out} {out} 0 {c.time() / ohms:.4g}']


def high_pass(c, a, out):
    ohms = c.ohms()
    return [f'c{out} {a} {out} {c.time() / ohms:.4g}', f'r{out} {out} 0 {ohms}']


def resonator(c, a, out):
    ohms, time, quality = c.ohms(), c.time(), c.between(0.3, 20)
    inductor = f'l{out} {out}a {out} {ohms * time:.4g}'
    return [f'r{out} {a} {out}a {ohms / quality:.4g}', inductor, f'c{out} {out} 0 {time / ohms:.4g}']


def transformer(c, a, out):
    ohms = c.ohms()
    henries = ohms * c.time()
    windings = [f'l{out}a {out}a 0 {henries:.4g}', f'l{out}b {out} 0 {2 * henries:.4g}']
    coupling = f'k{out} l{out}a l{out}b {c.pick([0.5, 0.9, 0.99])}'
    return [f'r{out}a {a} {out}a {ohms}', *windings, coupling, f'r{out} {out} 0 {c.ohms()}']


def rectifier(c, a, out):
    ohms = c.ohms()
    diode = f'd{out} {out}a {out} {c.pick(["dp", "dc"])}'
    return [f'r{out}a {a} {out}a {ohms / 50:.4g}', diode, f'r{out} {out} 0 {ohms}', *c.load(out, ohms)]


def clipper(c, a, out):
    ohms = c.ohms()
    return [f'r{out} {a} {out} {ohms}', f'd{out} 0 {out} {c.pick(["dz", "dc"])}', *c.load(out, ohms)]


def common_emitter(c, a, out):
    ohms = c.ohms()
    cards = [f'r{out}b {a} {out}b {20 * ohms:.4g}', f'r{out} vdd {out} {ohms}']
    return [*cards, f'q{out} {out} {out}b 0 {c.pick(["qn", "qc"])}', *c.load(out, ohms)]


def follower(c, a, out):
    ohms = c.ohms()
    return [f'r{out}b {a} {out}b {ohms}', f'r{out} vdd {out} {ohms}', f'q{out} 0 {out}b {out} qp', *c.load(out, ohms)]


def common_source(c, a, out):
    ohms = c.ohms()
    transistor = f'm{out} {out} {a} 0 0 {c.pick(["mn", "mt"])} w=20u l=2u'
    return [transistor, f'r{out} vdd {out} {ohms}', *c.load(out, ohms)]


def inverter(c, a, out):
    pair = [f'm{out}n {out} {a} 0 0 {c.pick(["mn", "mt"])} w=4u l=2u', f'm{out}p {out} {a} vdd vdd mp w=8u l=2u']
    return [*pair, f'r{out} {out} 0 1meg', *c.load(out, 3e3)]


def controlled(c, a, out):
    ohms = c.ohms()
    sensed = [f'r{out}s {a} {out}s {ohms}', f'v{out}s {out}s 0 0']
    cards = c.pick(
        [
            [f'e{out} {out}a 0 {a} 0 -1.5', f'r{out} {out}a {out} {ohms}'],
            [f'g{out} 0 {out} {a} 0 {1 / ohms:.4g}', f'r{out} {out} 0 {ohms}'],
            [*sensed, f'f{out} 0 {out} v{out}s 1.2', f'r{out} {out} 0 {ohms}'],
            [*sensed, f'h{out} {out}a 0 v{out}s {ohms}', f'r{out} {out}a {out} {ohms}'],
        ]
    )
    return [*cards, *c.load(out, ohms)]


def behavioural_stage(c, a, out):
    ohms, level = c.ohms(), round(c.rng.uniform(0.2, 0.9), 3)
    laws = [f'v({a})>{level} ? 4 : 0', f'2+2*tanh(20*(v({a})-{level}))', f'min(3, abs(v({a})))', f'0.2*v({a})*v({a})']
    return [f'b{out} {out}a 0 v={c.pick(laws)}', f'r{out} {out}a {out} {ohms}', *c.load(out, ohms)]


SOURCES = [pulse, sine, polyline, exponential, modulated, current_pulse, behavioural_window, behavioural_wave]
STAGES = [low_pass, high_pass, resonator, transformer, rectifier, clipper, common_emitter, follower, common_source]
STAGES += [inverter, controlled, behavioural_stage]


class Comparison(NamedTuple):
    """`outcome` is 'agrees', 'differs', 'warns', 'fails' or 'no reference'."""

    outcome: str
    error: float = np.nan
    detail: str = ''


def reference(circuit, fineness):
    """ngspice at tight tolerances, with steps of at most the `.tran` step over `fineness`; `None` if it fails."""
    analysis = f'.tran {circuit.step / fineness:g} {circuit.stop:.10g} 0 {circuit.step / fineness:g}'
    for options in _NGSPICE_OPTIONS:
        try:
            vectors = run_ngspice(circuit.deck(), analysis, f'{options} vntol=1e-8 method=gear')
        except (subprocess.SubprocessError, ValueError, OSError):
            continue
        if len(vectors['time']) and vectors['time'][-1] > circuit.stop * (1 - 1e-6):
            return vectors
    return None


def largest_error(result, vectors, step):
    """The largest difference over the swing, and where it is. Beside a jump, a tenth of a step in time is allowed."""
    worst = 0.0, ''
    times = vectors['time']
    for name, found in zip(result.names, result.values, strict=True):
        expected = vectors[name]
        swing = max(np.ptp(expected), LEAST_SWING)
        errors = abs(found - np.interp(result.axis, times, expected))
        for row in np.flatnonzero(errors > 1e-3 * swing):
            window = result.axis[row] + np.array([-0.1, 0.1]) * step
            near = np.append(expected[slice(*np.searchsorted(times, window))], np.interp(window, times, expected))
            if np.ptp(near) > 0.1 * swing:
                errors[row] = max(near.min() - found[row], found[row] - near.max(), 0.0)
        row = np.argmax(errors)
        worst = max(worst, (errors[row] / swing, f'{name} at t = {result.axis[row]:.6g}, swing {swing:.3g}'))
    return worst


def compare(seed):
    """Run one circuit in both simulators. A difference stands only if a finer run of ngspice confirms it."""
    circuit = RandomCircuit(seed)
    vectors = reference(circuit, 10)
    if vectors is None:
        return Comparison('no reference')
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter('always', pm.AccuracyWarning)
        path = Path(folder, 'deck.cir')
        path.write_text(circuit.deck())
        try:
            result = pm.simulate(pm.read_netlist(path), probes=[f'v({node})' for node in circuit.outputs])
        except pm.ConvergenceError as error:
            return Comparison('fails', detail=str(error))
    error, place = largest_error(result, vectors, circuit.step)
    if error > 3e-3:
        error, place = largest_error(result, reference(circuit, 200) or vectors, circuit.step)
    if doubts := [str(warning.message) for warning in caught if issubclass(warning.category, pm.AccuracyWarning)]:
        return Comparison('warns', error, doubts[0])
    return Comparison('agrees' if error <= 1e-2 else 'differs', error, place)


if __name__ == '__main__':
    comparisons = []
    for seed in range(*map(int, sys.argv[1:3])):
        comparisons.append(compare(seed))
        if not comparisons[-1].error < 3e-3 or comparisons[-1].outcome != 'agrees':
            print(seed, comparisons[-1], flush=True)
    print(dict(Counter(comparison.outcome for comparison in comparisons)))
    print('median and largest error:', np.nanpercentile([comparison.error for comparison in comparisons], [50, 100]))
