"""The lossless line, against the closed forms of reflection and of its chain matrix."""

import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess.circuits.mna.ac import ac_sweep

MISMATCHED = 'line\nv1 in 0 dc 2 ac 1 pulse(0 1 1n 1n)\nrs in a 25\nt1 a 0 b 0 {}\nrl b 0 150\n'


def far_end(frequencies, impedance, delay):
    angles = 2 * np.pi * frequencies * delay
    return 1 / (np.cos(angles) * (1 + 25 / 150) + 1j * np.sin(angles) * (impedance / 150 + 25 / impedance))


@pytest.mark.parametrize('line', ['z0=50 td=5n', 'zo=100 f=50meg m=2', 'z0=50 f=100meg nl=0.5'])
def test_the_sweep_is_that_of_the_chain_matrix(line, read):
    circuit = read(MISMATCHED.format(line) + '.ac lin 40 1 2g')
    result = pm.simulate(circuit, 'ac', ['v(b)'])
    np.testing.assert_allclose(result.values[0], far_end(result.axis, 50, 5e-9), rtol=1e-6)
    np.testing.assert_allclose(pm.simulate(circuit, 'op', ['v(a)', 'v(b)']).values, 2 * 150 / 175, rtol=1e-12)


def test_the_line_is_sized_to_the_frequencies_that_are_asked_for(read):
    circuit = read(MISMATCHED.format('z0=50 td=5n') + '.ac lin 2 1 1k')
    assert ac_sweep(circuit, [3.3e9], ['v(b)'])[1][0, 0] == pytest.approx(far_end(3.3e9, 50, 5e-9), rel=1e-6)
    assert circuit.sweep.stop == 1e3


def test_an_edge_bounces(read):
    model = read(MISMATCHED.format('z0=50 td={d}') + '.param d=5n\n.tran 0.2n 40n').to_model(['d'], ['v(b)'])
    for delay in (5e-9, 3e-9):
        arrivals = 1e-9 + delay * (2 * np.arange(8) + 1)
        edges = np.clip((model.output_times()[:, None] - arrivals) / 1e-9, 0, 1)
        errors = model.output({'d': delay})[0] - edges @ (-1 / 6) ** np.arange(8)
        assert abs(errors).max() < 1e-2
        assert np.sqrt(np.mean(errors**2)) < 1e-3


def test_a_charged_line_gives_a_pulse_of_twice_its_delay(read):
    deck = 't\nt1 a 0 b 0 z0=50 td=5n ic=2,0,2,0\nr1 a 0 50\n.tran 0.2n 14n uic'
    voltage = pm.simulate(read(deck), 'tran', ['v(a)']).values[0]
    np.testing.assert_allclose(voltage[[5, 40, 60]], [1, 1, 0], atol=1e-3)


def test_the_equations_are_passive(read):
    model = read('t\ni1 0 a ac 1\nt1 a 0 b 0 z0=50 td=5n\n.ac lin 2 1 1g').to_model(dc=True)
    for part in (model.operator, model.charge):
        matrix = part.jacobian(model.solution_space.zeros()).matrix.toarray()
        assert np.linalg.eigvalsh(matrix + matrix.T).min() > -1e-12 * abs(matrix).max()


@pytest.mark.parametrize('analysis', ['.tran 100n 1u', '.ac lin 2 1 1t', ''])
def test_a_warning_tells_where_the_line_is_too_coarse(analysis, read):
    with pytest.warns(pm.AccuracyWarning, match='the line t1 is accurate up to'):
        read(MISMATCHED.format('z0=50 td=5n') + analysis).to_model()
