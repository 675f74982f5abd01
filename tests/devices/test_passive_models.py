"""Resistors and capacitors from geometry, their temperatures, and `AC=`."""

import numpy as np
import pytest
from ngspice_oracle import run_ngspice

import pymor_mess as pm

from support import needs_ngspice

#: An element after its nodes, and its model.
ELEMENTS = [
    ('r', 'l=10u w=4u', 'r rsh=100 narrow=1u short=0.5u'),
    ('r', 'l=10u m=2', 'r rsh=100 dw=1u dlr=0.5u defw=5u tc1=0.01'),
    ('r', 'w=4u', 'r rsh=100 r=77 l=3u'),
    ('r', 'temp=37', 'r r=1k tce=2 tc1=0.01'),
    ('r', 'ac=2k m=2 scale=3', 'r r=1k tc1=0.01'),
    ('c', 'l=10u w=4u', 'c cj=1 cjsw=1u narrow=1u short=0.5u'),
    ('c', 'l=10u', 'c di=4 thick=1n'),
    ('c', 'l=10u w=4u', 'c cj=1 cap=1p'),
    ('c', 'l=10u w=4u', 'c thick=1n del=1u'),
]


@needs_ngspice
def test_values_match_ngspice(read, tmp_path):
    cards = ['elements', '.options scale=2', '.temp 50']
    for k, (letter, element, model) in enumerate(ELEMENTS):
        cards += [f'v{k} a{k} 0 dc 1 ac 1', f'{letter}{k} a{k} 0 m{k} {element}', f'.model m{k} {model}']
    deck = '\n'.join([*cards, '.ac lin 1 1meg 1meg'])
    probes = [f'i(v{k})' for k in range(len(ELEMENTS))]
    pm.write_netlist(read(deck), tmp_path / 'flat.cir')
    for analysis, card in (('op', '.op'), ('ac', '.ac lin 1 1meg 1meg')):
        expected = run_ngspice(deck, card)
        for circuit in (read(deck), pm.read_netlist(tmp_path / 'flat.cir')):
            found = pm.simulate(circuit, analysis, probes).values
            np.testing.assert_allclose(found, [expected[probe] for probe in probes], rtol=1e-5)


def test_the_ac_value_leaves_the_operating_point_and_the_transient_alone(read):
    deck = 't\nv1 a 0 dc 2 ac 1\nr1 a b 1k ac=3k\nr2 b 0 1k\nb1 c 0 v=v(b)*v(b)\n.ac lin 1 1 1\n.tran 1 2'
    assert pm.simulate(read(deck), 'ac', ['v(c)']).values[0, 0] == pytest.approx(2 * 1 * 0.25)
    np.testing.assert_allclose(pm.simulate(read(deck), 'tran', ['v(c)']).values, 1)


@pytest.mark.parametrize(
    ('element', 'model'), [('r1 a 0 1k m', 'res tc1=0.01'), ('d1 a 0 m', 'd'), ('j1 0 a 0 m', 'njf')]
)
def test_the_temperatures_of_pspice_models(element, model, read):
    def voltage(on_element, on_model):
        deck = f't\n.temp 40\ni1 0 a 1m\n{element} {on_element}\n.model m {model} {on_model}'
        return pm.simulate(read(deck), 'op', ['v(a)']).values[0, 0]

    expected = voltage('temp=90', '')
    assert abs(expected - voltage('', '')) > 0.01
    assert [voltage('', 't_abs=90'), voltage('', 't_rel_global=50'), voltage('temp=90', 't_abs=0')] == [expected] * 3


def test_a_free_width(read):
    model = read('t\n.param w=2u\ni1 0 a 1\nr1 a 0 m l=8u w={w}\n.model m r rsh=10\n.tran 1 2').to_model(['w'])
    np.testing.assert_allclose(model.output({'w': 4e-6}), 20)
