import numpy as np
import pytest
from pymor_examples import plate, relative_error

import pymor_mess as pm
from pymor_mess import examples


def central_difference(function, mu, name, index=0, share=1e-4):
    step = np.zeros(np.size(mu[name]))
    step[index] = share * np.ravel(mu[name])[index]
    return (function(mu | {name: mu[name] + step}) - function(mu | {name: mu[name] - step})) * (0.5 / step[index])


def assert_close(found, expected, rtol):
    assert abs(found - expected).max() < rtol * abs(expected).max()


def rc_circuit(waveform):
    circuit = pm.Circuit()
    values = {
        name: circuit.parameter(name, value) for name, value in {'stray': 0.0, 'height': 2.0, 'delay': 1.05e-9}.items()
    }
    circuit.voltage_source('v1', 'in', 0, waveform(values['height'], values['delay']))
    circuit.resistor('r1', 'in', 'out', 1e3)
    circuit.capacitor('c1', 'out', 0, 1e-12 + values['stray'])
    circuit.tran(1e-10, 5e-9)
    return circuit.to_model(list(values), ['v(out)'])


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('at_every_step', [False, True])
def test_a_ramp_into_an_rc_circuit_against_the_closed_form(at_every_step):
    fom = rc_circuit(lambda height, delay: pm.Pulse(0, height, delay, rise=1e-8))
    fom = fom.with_(num_values=None) if at_every_step else fom
    data = fom.compute(times=True, output_d_mu=True)
    tau, slope, t = 1e-9, 2e8, np.maximum(data['times'] - 1.05e-9, 0)
    rise = -np.expm1(-t / tau)
    assert_close(data['output_d_mu']['height', 0][0], slope * (t - tau * rise) / 2, 1e-4)
    assert_close(data['output_d_mu']['stray', 0][0], slope * (t * (1 - rise) - tau * rise) * 1e12, 1e-4)
    assert_close(data['output_d_mu']['delay', 0][0], -slope * rise, 1e-3)


def test_a_source_that_is_replaced_no_longer_depends_on_its_parameter():
    fom = rc_circuit(lambda height, delay: pm.Pulse(0, height, delay, rise=1e-8))
    ramp = {'v1': pm.Pulse(0, 1, 1.05e-9, rise=1e-8)}
    assert not fom.solve_d_mu('height', 0, fom.complete(input=ramp)).norm().any()
    derivatives = fom.output_d_mu(input=ramp)
    assert not derivatives['height', 0].any()
    assert_close(derivatives['stray', 0], fom.output_d_mu()['stray', 0] / 2, 1e-4)


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('reductor', [None, pm.GalerkinReductor])
def test_a_nonlinear_circuit_and_its_reduction_against_central_differences(reductor):
    model, mu = examples.clamped_mesh(3), {'amp': 4.0, 'freq': 7e7}
    if reductor:
        model = reductor(model, pm.mess(model.solve(mu), tol=1e-5)[0], [mu]).reduce()
    derivatives = model.output_d_mu(mu)
    fine = model.with_(time_stepper=pm.BDFTimeStepper(10_000))
    for name in mu:
        assert_close(derivatives[name, 0], central_difference(fine.output, mu, name), 2e-3)
    assert relative_error(central_difference(fine.solve, mu, 'amp'), model.solve_d_mu('amp', 0, mu)) < 2e-3


def test_a_reduced_scikit_fem_model_against_differences_of_the_full_one():
    fom, mu = plate(), {'k': np.array([0.3, 0.1])}
    rom = pm.GNATReductor(fom, fom.solution_space.from_numpy(np.eye(fom.order))).reduce()
    derivatives = rom.output_d_mu(mu, input='[sin(t[0]), 1]')
    assert derivatives.to_numpy().shape == (2, 21, 2)
    for index in range(2):
        expected = central_difference(lambda mu: fom.output(mu, input='[sin(t[0]), 1]'), mu, 'k', index)
        assert_close(derivatives['k', index], expected, 1e-6)


def test_a_jump_that_moves_has_no_derivative_and_says_so():
    fom = rc_circuit(lambda height, delay: pm.Pulse(0, height, delay))
    with pytest.warns(pm.AccuracyWarning, match='the derivative by delay is uncertain'):
        fom.solve_d_mu('delay', 0, {'delay': 1e-9})
    with pytest.raises(pm.InputError, match="no entry 1 of a parameter 'stray'"):
        fom.solve_d_mu('stray', 1)
