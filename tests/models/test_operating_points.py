import warnings

import numpy as np
import pytest
from decks import operating_point, read_cards, read_quietly
from ngspice_oracle import run_ngspice

import pymor_mess as pm

from support import DATA, needs_ngspice, public_file

FAULTS = DATA / 'faults' / 'simulation'
MOS = '.model n nmos vto=1 kp=1e-4 lambda=0.02\n.model p pmos vto=-1 kp=1e-4 lambda=0.02\nvdd d 0 5\n'


def ring(stages):
    cards = (f'mn{i} n{i} n{(i - 1) % stages} 0 0 n\nmp{i} n{i} n{(i - 1) % stages} d d p\n' for i in range(stages))
    return MOS + ''.join(cards) + ''.join(f'c{i} n{i} 0 1p\n' for i in range(stages))


def test_of_two_operating_points_it_is_the_one_that_spice_finds():
    circuit = pm.read_netlist(FAULTS / 'op_second_solution.cir')
    assert operating_point(circuit, 'v(b)')['v(b)'] == pytest.approx(0.76143, abs=1e-5)


@needs_ngspice
def test_large_mos_logic_has_the_operating_point_of_ngspice():
    path = public_file('faults/simulation/add20_level1_no_operating_point.cir')
    circuit = read_quietly(path)
    vectors = run_ngspice(path.read_text(), '.op', 'reltol=1e-4')
    # Nodes between transistors that are off hang on leakage alone, and neither simulator settles them.
    driven = [
        name for name in vectors if name[0] == 'v' and '#' not in name and min(abs(vectors[name] - [0, 3])) < 1e-6
    ]
    found = operating_point(circuit, *driven)
    assert len(driven) > 300
    np.testing.assert_allclose([found[name] for name in driven], [vectors[name][0] for name in driven], atol=1e-3)


def test_an_oscillator_that_stays_flat_warns():
    with pytest.warns(pm.AccuracyWarning, match='rests on an unstable operating point'):
        pm.simulate(pm.read_netlist(FAULTS / 'oscillator_stays_flat.cir'))


def test_the_warning_gives_the_rate_of_growth(tmp_path):
    circuit = read_cards(tmp_path, 'r1 a 0 -1k\nl1 a 0 1m\nc1 a 0 1n\n.tran 0.1u 20u')
    with pytest.warns(pm.AccuracyWarning, match='e-fold in 2e-06 s'):
        pm.simulate(circuit)


@pytest.mark.parametrize('stages', [2, 3, 31])
def test_a_balanced_latch_or_ring_starts_or_warns_beside_a_busy_circuit(tmp_path, stages):
    cards = ring(stages) + 'v2 x 0 sin(0 1 1meg)\nr2 x 0 1\n.tran 0.1u 2u'
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter('always')
        voltage = pm.simulate(read_cards(tmp_path, cards), probes=['v(n0)']).values[0]
    warned = any('unstable operating point' in str(warning.message) for warning in caught)
    assert warned == (abs(voltage - 2.5).max() < 0.01)


@pytest.mark.parametrize('cards', [ring(2) + '.ic v(n0)=2.4', ring(1), 'v1 a 0 1\nl1 a b 1u\nc1 b 0 1n'])
def test_a_circuit_at_rest_on_a_stable_or_lossless_point_does_not_warn(tmp_path, cards):
    with warnings.catch_warnings(action='error', category=pm.AccuracyWarning):
        result = pm.simulate(read_cards(tmp_path, f'{cards}\n.tran 10n 2u'))
    assert np.ptp(result.values[:, -50:], axis=1).max() < 1e-6
