import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess.circuits.mna.ac import ac_sweep
from pymor_mess.devices.sources import CurrentSource

from support import DATA

FREQUENCIES = np.array([0, 10, 1e3, 1e5])


def low_pass(ac=1.0):
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'in', 0, 0.0, ac=ac)
    circuit.resistor('r1', 'in', 'out', circuit.parameter('r', 1e3))
    circuit.capacitor('c1', 'out', 0, 1e-6)
    return circuit


@pytest.mark.parametrize('backend', ['auto', 'superlu'])
def test_low_pass(backend, monkeypatch):
    monkeypatch.setenv('PYMOR_MESS_SPARSE_LU', backend)
    names, response = ac_sweep(low_pass(), FREQUENCIES, ['V(out)', 'v(in,out)'], values={'r': 50})
    expected = 1 / (1 + 2j * np.pi * FREQUENCIES * 50e-6)
    assert names == ('v(out)', 'v(in,out)')
    np.testing.assert_allclose(response, [expected, 1 - expected], atol=1e-13)


def test_amplitudes_and_phases_add_among_many_like_sources():
    circuit = pm.Circuit()
    circuit.resistor('r1', 'a', 0, 1.0)
    for i in range(100):
        circuit.add(f'i{i}', (0, 'a'), CurrentSource(pm.Constant(1.0), ac_magnitude=i % 2 * i, ac_phase=i))
    expected = sum(i * np.exp(1j * np.radians(i)) for i in range(1, 100, 2))
    assert ac_sweep(circuit, 1e3)[1].item() == pytest.approx(expected)


def test_the_lti_model_has_the_same_response():
    circuit = pm.read_netlist(DATA / 'devices' / 'all_laws.cir')
    model = circuit.to_model(outputs=['v(out)'], dc=True)
    expected = model.to_lti().transfer_function.eval_tf(2j * np.pi * 1e7)[0, model.sources.names.index('vin')]
    assert ac_sweep(circuit, [1e7], ['v(out)'])[1].item() == pytest.approx(expected)


def test_bad_input_is_refused():
    with pytest.raises(pm.InputError, match='has an AC amplitude'):
        ac_sweep(low_pass(ac=0.0), FREQUENCIES)
    with pytest.raises(pm.InputError, match='frequencies'):
        ac_sweep(low_pass(), [-1.0])
    circuit = low_pass()
    circuit.capacitor('c2', 'out', 'top', 1e-6)
    circuit.capacitor('c3', 'top', 0, 1e-6)
    with pytest.raises(pm.InputError, match='no unique response at 0 Hz'):
        ac_sweep(circuit, FREQUENCIES)
