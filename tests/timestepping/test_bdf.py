import numpy as np
import pytest
from cube import Cube
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.analyticalproblems.functions import GenericFunction
from pymor.models.basic import InstationaryModel
from pymor.operators.constructions import VectorOperator
from pymor.operators.list import NumpyListVectorArrayMatrixOperator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.functionals import ExpressionParameterFunctional
from pymor.vectorarrays.numpy import NumpyVectorSpace
from scipy.linalg import expm

import pymor_mess as pm
from pymor_mess import examples

A = np.array([[2.0, -1.0], [0.5, 1.0]])
X0 = np.array([1.0, -1.0])


def low_pass(waveform, stop, step, **options):
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'in', 0, waveform)
    circuit.resistor('r1', 'in', 'out', 1.0)
    circuit.capacitor('c1', 'out', 0, 1.0)
    circuit.tran(step, stop)
    return circuit.to_model(outputs=['v(out)'], **options)


def observed_order(error):
    errors = [error(nt) for nt in (400, 800, 1600)]
    return -np.polyfit(np.log([400, 800, 1600]), np.log(errors), 1)[0]


@pytest.mark.parametrize('order', [1, 2])
def test_observed_order_on_a_circuit(order):
    def error(nt):
        data = low_pass(pm.Sine(0, 1, 1 / np.pi), 5, 0, time_stepper=pm.BDFTimeStepper(nt, order)).record()
        t = data['times']
        return abs(data['output'][0] - (np.sin(2 * t) - 2 * np.cos(2 * t) + 2 * np.exp(-t)) / 5).max()

    assert observed_order(error) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize('order', [1, 2])
def test_observed_order_with_a_nonlinear_charge(order):
    def error(nt):  # (x^3)' + x = 0 from x = 1
        one = Cube(1).source.ones()
        model = pm.DAEModel(
            1.0, NumpyMatrixOperator(np.eye(1)), Cube(1), initial_data=one, time_stepper=pm.BDFTimeStepper(nt, order)
        )
        return abs(model.solve().to_numpy()[0, -1] - np.sqrt(1 / 3))

    assert observed_order(error) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize('operator', [NumpyMatrixOperator(A), NumpyListVectorArrayMatrixOperator(A)])
@pytest.mark.parametrize('num_values', [None, 8])
def test_inside_an_instationary_model_on_any_backend(operator, num_values):
    stepper = pm.BDFTimeStepper(300)
    model = InstationaryModel(1.0, operator.source.from_numpy(X0), operator, None, None, stepper, num_values)
    exact = np.column_stack([expm(-A * t) @ X0 for t in np.linspace(0, 1, num_values or 301)])
    np.testing.assert_allclose(model.solve().to_numpy(), exact, atol=1e-4)


def test_order_one_is_pymors_implicit_euler_with_a_singular_mass_and_a_varying_rhs():
    space = NumpyVectorSpace(2)
    rhs = ExpressionParameterFunctional('sin(t[0])', {'t': 1}) * VectorOperator(space.ones())
    parts = 1.0, space.zeros(), NumpyMatrixOperator(A), rhs, NumpyMatrixOperator(np.diag([2.0, 0.0]))
    ours, theirs = (
        InstationaryModel(*parts, s).solve() for s in (pm.BDFTimeStepper(20, 1), ImplicitEulerTimeStepper(20))
    )
    np.testing.assert_allclose(ours.to_numpy(), theirs.to_numpy(), atol=1e-13)


@pytest.mark.parametrize('k', [4, 11])
@pytest.mark.parametrize('stepper', [pm.BDFTimeStepper(100), pm.BDFTimeStepper(100, 5, pm.ErrorControl(1e-4))])
def test_the_compiled_path_equals_the_plain_path(k, stepper):
    model = examples.clamped_mesh(k).with_(time_stepper=stepper, T=10e-9)
    tolerance = 1e-7 if stepper.control is None else 1e-4
    assert pm.output_error(model.output(), model.with_(compiled=False).output()) < tolerance


def test_error_control_lands_on_a_pulse_far_shorter_than_the_step():
    data = low_pass(pm.Pulse(0, 1e6, 1.2345, 1e-9, 1e-9, 1e-6), 10, 0.5).record()
    exact = np.where(data['times'] > 1.2345, 1.001 * np.exp(1.2345 - data['times']), 0)
    np.testing.assert_allclose(data['output'][0], exact, atol=2e-4)


def test_error_control_follows_an_undamped_oscillation_that_the_output_step_hides():
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'in', 0, pm.Pulse(0, 1))
    circuit.inductor('l1', 'in', 'out', 1.0)
    circuit.capacitor('c1', 'out', 0, 1.0)
    circuit.tran(10, 300)
    model = circuit.to_model(outputs=['v(out)'])
    errors = []
    for rtol in (1e-5, 1e-8):
        data = model.with_time_stepper(control=pm.ErrorControl(rtol)).record()
        errors.append(abs(data['output'][0] - 1 + np.cos(data['times'])).max())
    assert errors[0] < 1e-2
    assert errors[1] < errors[0] / 50


def test_the_current_of_a_capacitor_on_a_source_has_no_spikes_at_corners():
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'a', 0, pm.PiecewiseLinear((1, 2, 3), (0, 1, 0)))
    circuit.capacitor('c1', 'a', 0, 2.0)
    circuit.tran(0.01, 4)
    data = circuit.to_model(outputs=['i(v1)']).with_(num_values=None).record()
    t = data['times']
    np.testing.assert_allclose(data['output'][0], -2 * ((t > 1) & (t <= 2)) + 2 * ((t > 2) & (t <= 3)), atol=1e-6)


@pytest.mark.parametrize(
    'input', ['sin(2 * t)', GenericFunction(lambda t: np.sin(2 * t), 1, (1,)), {'V1': pm.Sine(0, 1, 1 / np.pi)}]
)
def test_an_input_replaces_the_sources(input):
    expected = low_pass(pm.Sine(0, 1, 1 / np.pi), 5, 0.01).output()
    np.testing.assert_allclose(low_pass(0.0, 5, 0.01).output(input=input), expected, atol=1e-5)


def test_a_failure_gives_the_time_and_the_unknown():
    model = examples.clamped_mesh(3).with_(time_stepper=pm.BDFTimeStepper(20, solver=pm.Newton(max_iterations=1)))
    with pytest.raises(pm.ConvergenceError, match=r't = 2e-09.*worst unknown is [vi]\('):
        model.output()


@pytest.mark.parametrize(('arguments', 'message'), [((0,), 'nt.*got 0'), ((10, 3), 'order.*got 3'), ((2.5,), r'2\.5')])
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pm.BDFTimeStepper(*arguments)


def test_faint_ringing_of_a_line_does_not_dictate_the_step():
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'in', 0, pm.Pulse(1, 2, 1e-8, 1e-6))
    circuit.resistor('rs', 'in', 'n0', 3.0)
    for i in range(30):
        circuit.resistor(f'r{i}', f'n{i}', f'm{i}', 1e-3)
        circuit.inductor(f'l{i}', f'm{i}', f'n{i + 1}', 0.15e-9)
        circuit.capacitor(f'c{i}', f'n{i + 1}', 0, 0.5e-12)
    circuit.tran(1e-9, 2e-6)
    data = circuit.to_model(outputs=['v(n30)']).record()
    np.testing.assert_allclose(data['output'][0], 1 + np.clip(data['times'] / 1e-6 - 0.01, 0, 1), atol=1e-3)
    assert data['statistics']['steps'] < 10000
