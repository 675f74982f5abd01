import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess.io.spice.port_model import read_port_model


def read(tmp_path, pins, lines, **options):
    (tmp_path / 'net.sp').write_text(f'library\n.param ohms=100\n.subckt net {pins}\n{lines}\n.ends\n')
    return read_port_model(tmp_path / 'net.sp', 'NET', **options)


@pytest.mark.parametrize(('pins', 'ground'), [('A b', '0'), ('A b gnd', 'gnd'), ('A ref b', 'ref')])
def test_scattering_matrix_of_a_pi_network(pins, ground, tmp_path):
    lines = f'R1 a b {{ohms}}\nC1 a {ground} 1n\nC2 b {ground} 1n\nC3 b {ground} 1n\nC4 a {ground} 1n'
    model = read(tmp_path, pins, lines, values={'ohms': 20.0}, impedance=75.0)
    reference = ground if ground == 'ref' else '0'
    assert (model.ports.pins, model.ports.terminals) == (tuple(pins.split()), (('A', reference), ('b', reference)))
    for s in 0.0, 1e7j:
        Y = 75 * (np.array([[1, -1], [-1, 1]]) / 20 + 2e-9 * s * np.eye(2))
        expected = np.linalg.solve(np.eye(2) + Y, np.eye(2) - Y)
        np.testing.assert_allclose(model.transfer_function.eval_tf(s), expected, atol=1e-13)


def test_an_open_pin_stays_open_after_reduction(tmp_path):
    lines = '\n'.join(f'R{k} n{k} n{k + 1} 100\nC{k} n{k + 1} 0 1p' for k in range(30))
    rom = pm.PABTECReductor(read(tmp_path, 'n0', lines)).reduce(tol=1e-2)
    reflection = rom.transfer_function.eval_tf(0.0).item().real
    assert 50 * (1 + reflection) / (1 - reflection) > 1e10


@pytest.mark.parametrize(
    ('lines', 'message'),
    [
        ('R1 a b 1\nE1 b 0 a 0 2', r'net.sp:5: e1 \(VCVS\)'),
        ('R1 a b 1\nVbias b 0 1', r'net.sp:5: vbias is a source'),
        ('R1 x 0 1', 'has no port'),
    ],
)
def test_what_is_no_passive_network_is_refused(lines, message, tmp_path):
    with pytest.raises(pm.InputError, match=message):
        read(tmp_path, 'a b', lines)


EXTRACTED = 'r1 a m 10\nc1 m 0 5f\nr2 m b 10\nc3 b 0 5f\n'


@pytest.mark.parametrize(
    ('negative', 'capacitances'),
    [('c2 m 0 -0.025f', [[4.975, 0], [0, 5]]), ('c2 m b -2f', [[3, 2], [2, 3]]), ('c2 m 0 -5f', [[0, 0], [0, 5]])],
)
def test_a_negative_capacitor_in_a_passive_network_is_reduced(negative, capacitances, tmp_path):
    model = read(tmp_path, 'a b', EXTRACTED + negative)
    Y = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]]) / 10 + 3e11j * 1e-15 * np.pad(capacitances, (1, 0))
    ports = np.eye(3)[:, [0, 2]]
    expected = 2 * ports.T @ np.linalg.solve(50 * Y + ports @ ports.T, ports) - np.eye(2)
    for options in ({'band': (1e6, 1e11)}, {'method': 'pabtec'}):
        rom, _ = pm.reduce_model(model, 1e-6, **options)
        np.testing.assert_allclose(rom.transfer_function.eval_tf(3e11j), expected, atol=1e-6)


@pytest.mark.parametrize('negative', ['c2 m 0 -5.1f', 'c2 m b -2.6f', 'c2 a 0 -1e-20'])
def test_a_capacitor_that_makes_the_network_active_is_named(negative, tmp_path):
    with pytest.raises(pm.InputError, match=r'capacitance of c2 is negative.*active'):
        read(tmp_path, 'a b', f'{EXTRACTED}r3 b x 1\nc4 x 0 1f\nc5 x 0 -0.5f\n{negative}')
