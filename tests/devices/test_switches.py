"""Switches and the ideal diode, against closed forms and ngspice."""

import numpy as np
import pytest
from ngspice_oracle import run_ngspice

import pymor_mess as pm
from pymor_mess.core.errors import NetlistWarning

from support import needs_ngspice


def conductances(read, element, model, controls, analysis='op'):
    """Of switches at 1 V, one for each value of the control, which is both a voltage and a current."""
    cards = [f'vc{k} c{k} 0 {value}\nrc{k} c{k} m{k} 1\nvm{k} m{k} 0 0' for k, value in enumerate(controls)]
    cards += [f'v{k} 0 a{k} -1 ac -1\n' + element.format(k=k) for k in range(len(controls))]
    circuit = read('\n'.join(['switches', *cards, f'.model model {model}', '.ac lin 1 1 1']))
    return pm.simulate(circuit, analysis, [f'i(v{k})' for k in range(len(controls))]).values[:, 0].real


VOLTAGE_SWITCH, CURRENT_SWITCH = 's{k} a{k} 0 c{k} 0 model', 'w{k} a{k} 0 vm{k} model'


@pytest.mark.parametrize('analysis', ['op', 'ac'])
@pytest.mark.parametrize(
    ('element', 'model', 'on', 'off'),
    [
        (VOLTAGE_SWITCH, 'vswitch(ron=10 roff=1g von=2 voff=1)', 2, 1),
        (VOLTAGE_SWITCH, 'vswitch(ron=10 roff=1g von=0.5 voff=2.5)', 0.5, 2.5),
        (CURRENT_SWITCH, 'iswitch(ron=10 roff=1g ion=2 ioff=1)', 2, 1),
    ],
)
def test_a_gradual_switch_follows_the_formula_of_pspice(element, model, on, off, analysis, read):
    controls = np.linspace(0, 3, 16)
    x = np.clip((controls - (on + off) / 2) / (on - off), -0.5, 0.5)
    resistances = np.sqrt(10 * 1e9) * np.exp(np.log(10 / 1e9) * (1.5 * x - 2 * x**3))
    np.testing.assert_allclose(conductances(read, element, model, controls, analysis), 1 / resistances, rtol=1e-6)


def test_negative_hysteresis_is_gradual(read):
    with pytest.warns(NetlistWarning, match='as in LTspice'):
        found = conductances(read, VOLTAGE_SWITCH, 'sw(ron=1 roff=1meg vt=1 vh=-0.5)', [0.5, 1, 1.5])
    np.testing.assert_allclose(found, [1e-6, 1e-3, 1])


@pytest.mark.parametrize('analysis', ['op', 'ac'])
@pytest.mark.parametrize(
    ('element', 'model', 'expected'),
    [
        (VOLTAGE_SWITCH + ' on', 'sw(ron=2 vt=1)', [1e-12, 1e-12, 0.5, 0.5]),
        (VOLTAGE_SWITCH, 'sw(roff=1k vt=1 vh=0.5)', [1e-3, 1e-3, 1e-3, 1]),
        (VOLTAGE_SWITCH + ' on m=2', 'vswitch(vt=1 vh=0.5)', [2e-6, 2, 2, 2]),
        (CURRENT_SWITCH + ' on', 'csw(roff=1k it=1 ih=0.5)', [1e-3, 1, 1, 1]),
    ],
)
def test_between_its_thresholds_a_switch_starts_as_its_card_says(element, model, expected, analysis, read):
    np.testing.assert_allclose(conductances(read, element, model, [0.4, 0.9, 1.1, 1.6], analysis), expected, rtol=1e-6)


def test_a_switch_remembers(read):
    deck = 't\nvc c 0 sin(0 1 1k)\nv1 a 0 1\ns1 a b c 0 s\nr1 b 0 1k\n.model s sw(vt=0.1 vh=0.6)\n.tran 1u 5m'
    result = pm.simulate(read(deck), 'tran', ['v(b)'])
    phases = 2 * np.pi * (1e3 * result.axis % 1)
    expected = (phases > np.arcsin(0.7)) & (phases < np.pi + np.arcsin(0.5))
    np.testing.assert_allclose(result.values[0], expected * 1000 / 1001, atol=1e-6)


@pytest.mark.parametrize('on_resistance', [100, 0.01])
def test_a_relaxation_oscillator_has_its_period(on_resistance, read):
    deck = f"""t
v1 a 0 pulse(0 10 0 1n)
r1 a c 10k
c1 c 0 100n
s1 c 0 c 0 s
.model s sw(ron={on_resistance} vt=4 vh=2)
.tran 1u 10m"""
    result = pm.simulate(read(deck), 'tran', ['v(c)'])
    voltage = result.values[0]
    rises = result.axis[1:][(voltage[:-1] < 4) & (voltage[1:] >= 4)]
    divider = on_resistance / (1e4 + on_resistance)
    period = 1e-3 * (np.log(8 / 4) + divider * np.log((6 - 10 * divider) / (2 - 10 * divider)))
    assert np.diff(rises).mean() == pytest.approx(period, rel=2e-3)


@needs_ngspice
def test_a_converter_with_hysteretic_control_matches_ngspice(read):
    deck = """buck
vin in 0 12
vref ref 0 pwl(0 0 10u 5)
s1 in x ref out s
d1 0 x d
l1 x out 100u
r1 out 0 5
c1 out 0 10n
.model s sw(ron=0.1 roff=1meg vt=0 vh=0.5)
.model d d cjo=10p
.tran 0.1u 100u"""
    result = pm.simulate(read(deck), 'tran', ['v(out)'])
    reference = run_ngspice(deck, '.tran 1n 100u 0 1n')
    assert abs(result.values[0] - np.interp(result.axis, reference['time'], reference['v(out)'])).max() < 0.02


DIODES = {
    'ron=2': {-1: -1e-12, 3: 1.5},
    'ron=2 roff=1k vfwd=1 vrev=5 rrev=4': {-7: -0.505, -2: -2e-3, 0.5: 5e-4, 3: 1.001},
    'vfwd=1 epsilon=0.5 vrev=2 revepsilon=1': {-4: -1.5, -2.5: -0.125, 1.25: 0.0625, 2: 0.75},
    'ron=1m ilimit=2 vrev=1 revilimit=3': {-5: -3, 2e-3: 2 * np.tanh(1), 5: 2},
}


@pytest.mark.parametrize('model', DIODES)
def test_an_ideal_diode_consists_of_its_lines(model, read):
    cards = [f'v{k} 0 a{k} {-voltage}\nd{k} a{k} 0 ideal m=2' for k, voltage in enumerate(DIODES[model])]
    circuit = read('\n'.join(['diodes', *cards, f'.model ideal d({model})']))
    currents = pm.simulate(circuit, 'op', [f'i(v{k})' for k in range(len(cards))]).values[:, 0]
    np.testing.assert_allclose(currents / 2, list(DIODES[model].values()), rtol=1e-8)


def test_an_ideal_diode_rectifies_and_stores_charge(read):
    deck = (
        't\nv1 a 0 dc -3 ac 1 sin(0 5 1k)\nd1 a b i\nr1 b 0 9\n.model i d(ron=1 vfwd=1 cjo=2p ilimit=1k)\n.tran 10u 2m'
    )
    result = pm.simulate(read(deck), 'tran', ['v(a)', 'v(b)'])
    np.testing.assert_allclose(result.values[1], 0.9 * np.maximum(result.values[0] - 1, 0), atol=1e-4)
    result = pm.simulate(read(deck + '\n.ac lin 1 1k 1k'), 'ac', ['i(d1)'])
    assert result.values[0, 0].imag == pytest.approx(2e3 * np.pi * 1e-12, rel=1e-6)


EVERY_FORM = """forms
v1 a 0 1.3
r1 a b 1
s1 b 0 a 0 gradual
s2 b 0 a 0 latching on
w1 b 0 v1 abrupt
w2 b 0 v1 by_current
d1 a b ideal
d2 b a plain
.model gradual vswitch(ron=10 roff=1k von=2 voff=1)
.model latching sw(ron=5 vt=1.2 vh=0.5)
.model abrupt csw(ron=7 it=-5)
.model by_current iswitch(ron=3 roff=100 ion=-1 ioff=0)
.model ideal d(ron=4 epsilon=1 ilimit=0.1 cjo=1p)
.model plain d(ron=1)
"""


def test_jacobians_match_finite_differences(read):
    model = read(EVERY_FORM).to_model(dc=True)
    errors = pm.jacobian_errors(model, model.operating_point())
    assert len(errors) == 4
    assert max(errors.values()) < 1e-5


def test_written_cards_mean_the_same(read, tmp_path):
    circuit = read(EVERY_FORM)
    pm.write_netlist(circuit, tmp_path / 'flat.cir')
    assert 'it=-5' in (tmp_path / 'flat.cir').read_text()
    assert list(pm.read_netlist(tmp_path / 'flat.cir').elements()) == list(circuit.elements())
