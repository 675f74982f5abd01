"""A reduced drift-diffusion diode has false leakage currents. The full diode says what the voltages should be."""

import warnings
from functools import cache

import pytest

import pymor_mess as pm

FULL = pm.DriftDiffusionDiode(pm.DriftDiffusionModel(cells=150, grading=10))


def circuit_with(diode, volts, ohms, second=False):
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, volts)
    circuit.resistor('r1', 1, 2, ohms)
    circuit.add('d1', (2, 3 if second else 0), diode)
    if second:
        circuit.add('d2', (3, 0), diode)
    circuit.tran(2e-12, 1e-9)
    return circuit


@cache
def reduced():
    fom = circuit_with(FULL, pm.Sine(0, 5, 1e9), 100).to_model(outputs=['v(2)'])
    return pm.ReducedDriftDiffusionDiode.of(pm.reduce_model(fom, 1e-3)[0])


def voltage(diode, volts, ohms):
    return pm.simulate(circuit_with(diode, volts, ohms), 'op', ['v(2)']).values.item()


@pytest.mark.parametrize(('volts', 'ohms'), [(-3, 1e6), (-1, 1e8), (-0.1, 1e8), (0.3, 1e8), (3, 1e11), (-3, 1e13)])
def test_an_operating_point_that_leakage_decides_warns(volts, ohms):
    with pytest.warns(pm.AccuracyWarning, match='leakage decides.*d1'):
        found = voltage(reduced(), volts, ohms)
    assert abs(found - voltage(FULL, volts, ohms)) > 1e-3 * abs(volts)


@pytest.mark.parametrize(('volts', 'ohms'), [(-3, 100), (0, 1e9), (1e-3, 100), (3, 1e3)])
def test_any_other_is_right_and_silent(volts, ohms):
    diode = reduced()
    with warnings.catch_warnings(action='error', category=pm.AccuracyWarning):
        assert voltage(diode, volts, ohms) == pytest.approx(voltage(FULL, volts, ohms), abs=1e-3 * abs(volts) + 1e-9)


def test_a_transient_warns_of_the_node_between_two_blocking_diodes():
    with pytest.warns(pm.AccuracyWarning, match='leakage decides'):
        pm.simulate(circuit_with(reduced(), -2.0, 100, second=True))
