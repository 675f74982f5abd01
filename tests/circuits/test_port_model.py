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
