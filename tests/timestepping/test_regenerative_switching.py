"""Seeded circuits that snap over by their own feedback, with no capacitance in the loop. Their output is `o`."""

import numpy as np
import pytest
from decks import read_cards
from ngspice_oracle import run_ngspice

import pymor_mess as pm

from support import needs_ngspice


def near(rng, value):
    return float(f'{value * np.exp(rng.uniform(-0.5, 0.5)):.4g}')


def relaxation_oscillator(rng, law):
    ohms, farads, upper = near(rng, 1e4), near(rng, 1e-8), near(rng, 1e4)
    share = 1e4 / (1e4 + upper)
    period = 2 * ohms * farads * np.log((1 + share) / (1 - share))
    cards = f"""{law}
r1 o n {ohms}
c1 n 0 {farads}
r2 o p {upper}
r3 p 0 10k
.ic v(n)=-1
.tran {near(rng, period / 100):.2g} {6 * period:.3g}"""
    return cards, period


def bare_multivibrator(rng):
    return f"""vs s 0 {near(rng, 9)}
ra s o {near(rng, 2.2e3)}
rb s cb {near(rng, 2.2e3)}
rc s ba {near(rng, 47e3)}
rd s bb {near(rng, 47e3)}
c1 o bb {near(rng, 1e-8)}
c2 cb ba {near(rng, 1e-8)}
qa o ba 0 q
qb cb bb 0 q
.model q npn(is=1f bf={near(rng, 120)})
.ic v(ba)=0
.tran {near(rng, 2e-6):.2g} 3m"""


def emitter_coupled_trigger(rng):
    return f"""vs s 0 12
vi in 0 sin(4 4 {near(rng, 1e3)})
ri in b1 1k
r1 s c1 {near(rng, 4.7e3)}
r2 s o {near(rng, 1.5e3)}
r3 c1 b2 {near(rng, 1e4)}
r4 b2 0 {near(rng, 2e4)}
re e 0 {near(rng, 700)}
q1 c1 b1 e q
q2 o b2 e q
.model q npn(is=1f bf=150)
.tran {near(rng, 5e-6):.2g} 4m"""


def inverter_multivibrator(rng):
    return f"""vs s 0 5
m1 a g 0 0 n w={near(rng, 2e-5)} l=2u
m2 a g s s p w={near(rng, 4e-5)} l=2u
m3 o a 0 0 n w={near(rng, 2e-5)} l=2u
m4 o a s s p w={near(rng, 4e-5)} l=2u
r1 a g {near(rng, 1e5)}
c1 o g {near(rng, 1e-9)}
.model n nmos(vto=0.8 kp=1e-4 lambda=0.02)
.model p pmos(vto=-0.8 kp=5e-5 lambda=0.02)
.ic v(g)=0
.tran {near(rng, 1e-6):.2g} 1.5m"""


def mos_trigger(rng):
    return f"""vs s 0 5
vi in 0 sin(2.5 2.5 {near(rng, 1e6)})
m1 x in 0 0 n w={near(rng, 4e-6)} l=1u
m2 o in x 0 n w=4u l=1u
m3 s o x 0 n w={near(rng, 4e-6)} l=1u
m4 y in s s p w={near(rng, 8e-6)} l=1u
m5 o in y s p w=8u l=1u
m6 0 o y s p w={near(rng, 8e-6)} l=1u
.model n nmos(vto=0.8 kp=1e-4 lambda=0.02)
.model p pmos(vto=-0.8 kp=5e-5 lambda=0.02)
.tran {near(rng, 5e-9):.2g} 4u"""


def edges(times, values):
    """The last time before each crossing of the middle of the swing."""
    return times[:-1][np.diff(values > (values.max() + values.min()) / 2)]


def simulated_edges(folder, cards):
    result = pm.simulate(read_cards(folder, cards), probes=['v(o)'])
    return edges(result.axis, result.values[0]), result.axis[1], result.axis[-1]


COMPARATORS = [
    'b1 o 0 v=5*tanh(1e5*(v(p)-v(n)))',
    'b1 o 0 v=v(p)>v(n) ? 5 : -5',
    'e1 o 0 table {v(p)-v(n)} = (-10u,-5) (10u,5)',
]


@pytest.mark.parametrize('seed', range(3))
@pytest.mark.parametrize('comparator', COMPARATORS)
def test_a_relaxation_oscillator_has_its_period(tmp_path, comparator, seed):
    cards, period = relaxation_oscillator(np.random.default_rng(seed), comparator)
    found, step, _ = simulated_edges(tmp_path, cards)
    assert found[-1] - found[-9] == pytest.approx(4 * period, abs=1.01 * step)


@needs_ngspice
@pytest.mark.parametrize('circuit', [bare_multivibrator, emitter_coupled_trigger, inverter_multivibrator, mos_trigger])
def test_transistors_switch_when_ngspice_does_with_stray_capacitances(tmp_path, circuit):
    cards = circuit(np.random.default_rng(7))
    found, step, stop = simulated_edges(tmp_path, cards)
    vectors = run_ngspice(f'title\n{cards}', f'.tran {step} {stop} 0 {step / 5}', f'reltol=1e-4 cshunt={1e-7 * step}')
    np.testing.assert_allclose(found, edges(vectors['time'], vectors['v(o)']), atol=1.5 * step, rtol=0)
