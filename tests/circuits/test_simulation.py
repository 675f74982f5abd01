import bz2
import pickle

import numpy as np
import pytest
from decks import operating_point, read_cards, read_quietly

from pymor_mess.circuits.simulation import simulate
from pymor_mess.core.errors import InputError
from pymor_mess.core.waveforms import Constant, PiecewiseLinear, Pulse, Sine
from pymor_mess.io.spice.waveforms import parse_waveform

from support import DATA, public_file

DIVIDER = 'v1 in 0 6 ac 1\nr1 in out 1k\nr2 out 0 {r}\n.param r=2k\n'


def test_the_default_analysis_and_its_probes(tmp_path):
    printed = '.print tran v(in, out) {v(out) + 1}\n.plot ac vdb(out) vp(out) (-1,0)\n.save v1#branch v(gone) p(r1)\n'
    circuit = read_cards(tmp_path, DIVIDER + printed + '.ac dec 1 1 100\n.tran 1 4')
    assert simulate(circuit).analysis == 'tran'
    assert simulate(circuit).names == ('v(in,out)', 'v(out)', 'i(v1)')
    assert simulate(circuit, 'ac').names == ('v(out)', 'i(v1)')
    assert simulate(read_cards(tmp_path, DIVIDER + '.ac dec 1 1 100')).axis == pytest.approx([1, 10, 100])
    assert operating_point(read_cards(tmp_path, DIVIDER + '.probe')) == pytest.approx({'v(in)': 6, 'v(out)': 4})
    with pytest.raises(InputError, match=r'no \.tran card'):
        simulate(read_cards(tmp_path, DIVIDER), 'tran')


def test_results_start_at_the_start_time_unless_points_are_given(tmp_path):
    circuit = read_cards(tmp_path, DIVIDER + '.tran 0.1 0.5 0.3')
    assert simulate(circuit).axis == pytest.approx([0.3, 0.4, 0.5])
    assert simulate(circuit, points=3).axis == pytest.approx([0, 0.25, 0.5])


@pytest.mark.parametrize('card', ['.tran 1f 1', '.tran 1m 1 0 1f', '.ac dec 1g 1 10'])
def test_too_many_points_are_refused(tmp_path, card):
    with pytest.raises(InputError, match='too many'):
        simulate(read_cards(tmp_path, DIVIDER + card))


def test_currents_of_any_element(tmp_path):
    circuit = read_cards(tmp_path, 'i1 0 1 1\nr1 1 0 1\nc1 1 0 1\n.ic v(1)=3\n.tran 0.01 1 uic')
    result = simulate(circuit, probes=['i(i1)', 'i(r1)', 'I(C1)'])
    decay = 2 * np.exp(-result.axis)
    assert result.values == pytest.approx(np.array([1 + 0 * decay, 1 + decay, -decay]), abs=1e-4)


def test_currents_of_a_transistor(tmp_path):
    circuit = read_cards(tmp_path, 'v1 c 0 5\ni1 0 b 10u\nq1 c b 0 qn\n.model qn npn bf=50')
    found = operating_point(circuit, 'ic(q1)', 'ib(q1)', 'ie(q1)')
    assert list(found.values()) == pytest.approx([500e-6, 10e-6, -510e-6], rel=1e-5)


@pytest.mark.parametrize(
    ('probe', 'cause'),
    [('v(a)', "no node 'a'"), ('i(r7)', "no element 'r7'"), ('ic(r1)', 'no such current'), ('out', r'use v\(node\)')],
)
def test_bad_probes(tmp_path, probe, cause):
    with pytest.raises(InputError, match=cause):
        simulate(read_cards(tmp_path, DIVIDER), probes=[probe])


def test_parasitics_of_ltspice(tmp_path):
    cards = 'v1 1 0 ac 1 Rser=1\nl1 1 2 1 Rser=2 Rpar=30 Cpar=0.01\nc1 2 0 0.5 Rser=3 Lser=0.2\n.ac lin 1 1 1'
    s = 2j * np.pi
    inductor, capacitor = 1 / (1 / (s + 2) + 1 / 30 + 0.01 * s), 1 / (0.5 * s) + 3 + 0.2 * s
    result = simulate(read_cards(tmp_path, cards))
    assert result.names == ('v(1)', 'v(2)')
    assert result.values[1, 0] == pytest.approx(capacitor / (1 + inductor + capacitor))


def test_parameters_elements_and_models_can_be_set_and_varied(tmp_path):
    circuit = read_cards(tmp_path, DIVIDER + 'i1 0 a 1m\nd1 a 0 dm\n.model dm d n=1')
    assert operating_point(circuit, 'v(out)', R=1e3, v1=2)['v(out)'] == pytest.approx(1)
    model = circuit.to_model(['r1', 'dm.n'], ['v(out)', 'v(a)'], values={'r': 3e3})
    outputs = [model.output_functional.apply(model.operating_point(mu)) for mu in (None, {'r1': 3e3, 'dm.n': 2})]
    (out, forward), (other_out, other_forward) = (output.to_numpy()[:, 0] for output in outputs)
    assert (out, other_out, other_forward) == pytest.approx((4.5, 3, 2 * forward))
    assert operating_point(circuit, 'v(out)')['v(out)'] == pytest.approx(4)
    for values, cause in [({'x': 1}, 'unknown parameter x'), ({'d1': 1}, 'no single value'), ({'r': np.nan}, 'finite')]:
        with pytest.raises(InputError, match=cause):
            circuit.to_model(values=values)


def test_a_circuit_can_be_sent_to_workers():
    circuit = read_quietly(DATA / 'every_card.cir')
    assert operating_point(pickle.loads(pickle.dumps(circuit))) == operating_point(circuit)  # noqa: S301


def test_waveforms_from_text():
    assert parse_waveform('SIN(0 1 1k)') == Sine(0, 1, 1e3)
    assert parse_waveform('2.5V') == Constant(2.5)
    assert parse_waveform('pulse(0 1 2 0 0 3)', stop=10, step=0.5) == Pulse(0, 1, 2, 0.5, 0.5, 3)
    assert parse_waveform('PWL(1 0 +1 5 +0.5 0)') == PiecewiseLinear((1, 2, 2.5), (0, 5, 0))
    with pytest.raises(InputError, match='not a waveform'):
        parse_waveform('sin(0 1 1k) rser=1')


def test_the_published_solution_of_ibmpg1():
    circuit = read_quietly(public_file('powergrid/ibmpg1.spice.bz2'))
    words = bz2.decompress(public_file('powergrid/ibmpg1.solution.bz2').read_bytes()).decode().lower().split()
    published = {f'v({node})': float(volts) for node, volts in zip(words[::2], words[1::2], strict=True)}
    found = operating_point(circuit)
    assert len(found) == 30635
    assert max(abs(volts - published[probe]) for probe, volts in found.items()) < 1e-5
