import warnings
from functools import cache

import numpy as np
import pytest
from truth import converged, true_error

import pymor_mess as pm
from pymor_mess import examples
from pymor_mess.algorithms.output_error import output_swings
from pymor_mess.reductors.training.parameter_box import ParameterBox

RANGES = {'amp': (2, 6), 'freq': (40e6, 120e6)}


@cache
def parametric_mesh():
    fom = examples.clamped_mesh(12)
    return fom, *pm.reduce_model(fom, 1e-3, parameter_ranges=RANGES)


def random_points(ranges, count):
    rng = np.random.default_rng(7)
    return [{name: rng.uniform(*bounds) for name, bounds in ranges.items()} for _ in range(count)]


def test_the_error_is_relative_to_each_outputs_swing_with_floors():
    reference = np.array([[0.0, 2.0], [1e3, 1e3], [0.0, 0.0], [0.0, 0.0]])
    for row, swing in enumerate([2.0, 1.0, 1e-6, 1e-9]):
        changed = reference + 0.25 * swing * (np.arange(4) == row)[:, None]
        assert pm.output_error(reference, changed, ['v(a)', 'v(b)', 'v(c)', 'i(v1)']) == pytest.approx(0.25)
    assert pm.output_error(reference, reference * np.nan) == np.inf


@pytest.mark.parametrize(('method', 'tol'), [('auto', 1e-2), ('gnat', 1e-3), ('galerkin', 1e-6)])
def test_the_report_gives_the_error_that_a_user_measures(method, tol):
    fom, mu = examples.clamped_mesh(12), {'amp': 5}
    rom, report = pm.reduce_model(fom, tol, mu=mu, method=method)
    error = max(true_error(fom, rom, mu, points, rtol=1e-10) for points in (None, 4001))
    assert 0.95 * error <= report.error <= error + 0.3 * tol
    assert report.converged
    assert report.error <= tol
    assert (report.fom_order, report.rom_order) == (fom.order, rom.order)
    assert report.method == method or f'auto picked {report.method}' in report.notes[0]


def test_a_model_trained_over_ranges_holds_at_fresh_points_and_its_indicator_is_near_the_error():
    fom, rom, report = parametric_mesh()
    assert report.full_simulations <= 3 * 8
    assert len(report.validation_points) >= 4
    assert not [point for point in report.validation_points if point in report.training_points]
    error = max(true_error(fom, rom, mu, 4001, rtol=1e-8) for mu in report.validation_points)
    assert 0.95 * error <= report.error <= error + 1e-4
    for mu in random_points(RANGES, 8):
        reference, (output, estimate) = converged(fom, 1e-7).output(mu), rom.output(mu, return_error_estimate=True)
        error = pm.output_error(reference, output)
        assert error < 1e-3
        assert error / 3 < (estimate.max(axis=1) / output_swings(reference)).max() < 3 * error


def test_element_and_device_parameters_with_a_surrogate_for_the_indicator():
    ranges = RANGES | {'cap': (0.5e-9, 2e-9), 'isat': (1e-11, 1e-9), 'rs1': (3, 8)}
    mesh = examples.clamped_mesh(11)
    fom = mesh.circuit.to_model(list(ranges), mesh.output_names)
    rom, report = pm.reduce_model(fom, 1e-3, parameter_ranges=ranges)
    assert report.converged
    assert max(len(operator.matrix.terms) for operator in (rom.operator, rom.charge)) == 2
    assert max(pm.output_error(fom.output(mu), rom.output(mu)) for mu in random_points(ranges, 5)) < 1e-3


def test_a_reduced_model_warns_outside_its_ranges_and_of_a_new_waveform():
    fom, rom, _ = parametric_mesh()
    with warnings.catch_warnings(action='error'):
        warnings.filterwarnings('ignore', category=DeprecationWarning, module=r'pymor\.')  # its own, under NumPy 2.5
        rom.output({'amp': 6})
    with pytest.warns(pm.ExtrapolationWarning, match=r'amp = 9.*\[2, 6\]'):
        rom.output({'amp': 9})
    new = {'v1': pm.Pulse(0, 4, 1e-9, 3e-9, 3e-9, 5e-9, 16e-9)}
    with pytest.warns(pm.ExtrapolationWarning, match='input'):
        assert pm.output_error(fom.output(input=new), rom.output(input=new)) < 5e-3


def test_a_missed_tolerance_is_reported():
    fom = examples.clamped_mesh(11).with_(T=4e-9, time_stepper=pm.BDFTimeStepper(40), num_values=None)
    with pytest.warns(pm.AccuracyWarning, match='missed'):
        rom, report = pm.reduce_model(fom, 1e-16, method='galerkin')
    assert not report.converged
    assert report.error == pytest.approx(pm.output_error(fom.output(), rom.output()))
    assert 'does not compress' in ' '.join(report.notes)


def test_a_circuit_without_redundancy_is_reported():
    circuit = pm.Circuit()
    for i in range(4):
        circuit.current_source(f'i{i}', 0, f'n{i}', pm.Sine(0, 1, 1 + i))
        circuit.resistor(f'r{i}', f'n{i}', 0, 1.0)
        circuit.capacitor(f'c{i}', f'n{i}', 0, 0.1)
    circuit.tran(0.01, 2)
    rom, report = pm.reduce_model(circuit.to_model(), 1e-3)
    assert rom.order == 4
    assert 'does not compress' in ' '.join(report.notes)


def test_wide_positive_ranges_are_sampled_logarithmically():
    box = ParameterBox({'f': 1, 'v': 1}, {'f': (1e8, 1e12), 'v': (2, 6)}, {})
    assert {name: value[0] for name, value in box.values(np.full(2, 0.5)).items()} == pytest.approx({'f': 1e10, 'v': 4})


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        ({'tol': -1}, 'tol.*-1'),
        ({'method': 'magic'}, 'magic'),
        ({'parameter_ranges': {'volts': (1, 2)}}, 'volts'),
        ({'parameter_ranges': {'amp': (3, 2)}}, r'amp.*\(3, 2\)'),
        ({'band': (1, 2)}, 'nonlinear'),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pm.reduce_model(examples.clamped_mesh(2), **arguments)
