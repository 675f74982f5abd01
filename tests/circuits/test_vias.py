from dataclasses import replace

import numpy as np
import pytest
from decks import read_cards

import pymor_mess as pm
from pymor_mess.circuits.vias import without_vias

CELLS = 150


def two_layers(folder, extra=''):
    """Two RC lines, with a via between them at each node."""
    cards = ['vin a0 0 pulse(0 1 1n 1n) ac 1', f'd1 b{CELLS} 0 dm', '.model dm d', '.tran 1n 50n', '.ac dec 2 1meg 1g']
    for k in range(1, CELLS + 1):
        cards += [f'ra{k} a{k - 1} a{k} 2', f'rb{k} b{k - 1} b{k} 3', f'c{k} b{k} 0 1p', f'v{k} a{k} b{k} 0']
    return read_cards(folder, '\n'.join([*cards, extra]))


@pytest.mark.parametrize(
    ('probes', 'extra', 'vias_left'),
    [
        (['v(a7)', 'V(b9, a20)'], '', 0),
        (['v(a7)', 'v(b7)', 'i(v5)'], '', 2),
        (['v(out)'], 'f1 0 out v3 1k\nrout out 0 1\nb1 0 out i=v(b8)*v(a9)+i(v4)', 2),
        (['v(a7)'], '.ic v(b7)=0.3 v(a30)=0.2', 1),
        (['v(x)', 'v(y)'], 'vx x b50 0\nvy y 0 0\nry y a60 1k\nvz z 0 0\nrz z a70 1k', 0),
    ],
)
def test_merging_vias_changes_no_result(probes, extra, vias_left, tmp_path):
    circuit = two_layers(tmp_path, extra)
    merged = without_vias(circuit, probes)
    assert sum(f'v{k}' in merged for k in range(1, CELLS + 1)) == vias_left
    expected = circuit.to_model(outputs=probes).output()
    np.testing.assert_allclose(pm.simulate(circuit, 'tran', probes).values, expected, rtol=1e-4, atol=2e-5)


def test_the_ac_response_of_merged_layers_is_that_of_one_line(tmp_path):
    result = pm.simulate(two_layers(tmp_path), 'ac', [f'v(a{CELLS})'])
    voltage, current = np.ones(len(result.axis), complex), 0
    for k in range(CELLS, 0, -1):
        current += 2j * np.pi * result.axis * 1e-12 * voltage
        voltage = voltage + current * (1.2 if k > 1 else 2.0)
    np.testing.assert_allclose(result.values[0], 1 / voltage, rtol=1e-6)


def test_without_an_operating_point_the_two_sides_of_a_via_share_their_charge(tmp_path):
    circuit = two_layers(tmp_path, 'cx a7 0 3p\n.ic v(a7)=1')
    circuit.transient = replace(circuit.transient, uic=True)
    assert pm.simulate(circuit, probes=['v(a7)']).values[0, 0] == pytest.approx(0.75, rel=1e-3)


def test_a_loop_of_vias_is_still_refused_with_its_line(tmp_path):
    with pytest.raises(pm.NetlistError, match=r'deck.cir:\d+: there is a loop of voltage sources: v7, vagain'):
        pm.simulate(two_layers(tmp_path, 'vagain a7 b7 0'), probes=['v(a1)'])
