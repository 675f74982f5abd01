import dataclasses
import math

import numpy as np
import pytest
from ngspice_oracle import run_ngspice

import pymor_mess as pm
from pymor_mess.circuits.simulation import simulate
from pymor_mess.core.expressions import OPERATIONS, apply, evaluate, symbol
from pymor_mess.devices.behavioural import (
    BehaviouralCurrent,
    BehaviouralVoltage,
    ChargeCapacitor,
    FluxInductor,
)
from pymor_mess.devices.cards.tables import polynomial, table
from pymor_mess.operators.jacobian_check import jacobian_errors

from support import needs_ngspice

A, B, C = symbol('v(a)'), symbol('v(b)'), symbol('v(c)')


def sources(**voltages):
    circuit = pm.Circuit()
    for node, voltage in voltages.items():
        circuit.voltage_source(f'v{node}', node, 0, voltage)
    return circuit


@pytest.mark.parametrize('operation', OPERATIONS)
def test_each_operation_and_its_derivatives(operation):
    voltages = {'a': 1.3 if operation == 'acosh' else 0.6, 'b': 1.7, 'c': -0.4}
    count = OPERATIONS[operation][0]
    expressions = [apply(operation, *[A, B, C][:count]) * B]
    if operation not in ('sqrt', 'ln', 'log10', 'acosh', 'pow'):
        expressions.append(apply(operation, *[C, 0 * B + A, B][:count]) * B)
    circuit = sources(**voltages)
    for i, expression in enumerate(expressions):
        circuit.add(f'b{i}', (f'out{i}', 0), BehaviouralVoltage(expression))
    found = simulate(circuit, 'op', [f'v(out{i})' for i in range(len(expressions))]).values[:, 0]
    bindings = {f'v({node})': voltage for node, voltage in voltages.items()}
    np.testing.assert_allclose(found, [evaluate(e, bindings) for e in expressions], rtol=1e-12, atol=1e-14)
    model = circuit.to_model()
    assert jacobian_errors(model, model.operating_point())['program'] < 1e-8


def test_many_like_sources_each_get_their_own_value_and_branch():
    inputs = np.linspace(-1, 1, 150)  # more than two batches, and the last one is not full
    gains = 2 + np.arange(150) / 100
    circuit = sources(**{f'in{i}': voltage for i, voltage in enumerate(inputs)})
    for i, gain in enumerate(gains):
        x = symbol(f'v(in{i})')
        expression = apply('if', apply('>', x, 0.1), gain * apply('exp', x), x * x - gain)
        circuit.add(f'b{i}', (f'out{i}', 0), BehaviouralVoltage(expression))
    found = simulate(circuit, 'op', [f'v(out{i})' for i in range(150)]).values[:, 0]
    np.testing.assert_allclose(found, np.where(inputs > 0.1, gains * np.exp(inputs), inputs**2 - gains), rtol=1e-12)
    model = circuit.to_model()
    assert len(model.operator.devices.banks) == 1
    assert jacobian_errors(model, model.operating_point())['program'] < 1e-8


@pytest.mark.parametrize(
    ('cards', 'expected'),
    [
        ('v1 s 0 10\nr1 s a 1\nb1 a 0 i=10/v(a)', 5 + math.sqrt(15)),
        ('v1 s 0 2\nb1 b 0 v=v(s)*v(s)\nb2 a 0 v=exp(1/v(b))', math.exp(0.25)),
        ('i1 0 a 1m\nb1 a 0 i=1m*sqrt(v(a)/4)', 4),
        ('i1 0 a 1m\nb1 a 0 i=1m*ln(v(a))', math.e),
        ('i1 0 a 1m\nb1 a 0 i=2m*pow(v(a),0.25)', 1 / 16),
        ('i1 0 a 1\nb1 a 0 i=1e-14*(exp(v(a)/0.025)-1)', 0.025 * math.log(1e14)),
        ('v1 s 0 0\nb1 a 0 v=min(1/v(s),7)', 7),
        ('v1 s 0 1\nr1 s a 1\nr2 a 0 r={v(s)>0.5 ? 0 : 1k}', 1e-6 / (1 + 1e-6)),
    ],
)
def test_operating_point_from_a_singular_start(cards, expected, read):
    assert simulate(read(f't\n{cards}'), 'op', ['v(a)']).values.item() == pytest.approx(expected, rel=1e-8)


def test_linear_expressions_keep_the_model_linear():
    circuit = sources(a=2.0, b=3.0)
    gain = circuit.parameter('gain', 1.0)
    circuit.add('b1', ('out', 0), BehaviouralVoltage(gain * (A - B / 2) + gain * gain))
    model = circuit.to_model(['gain'], ['v(out)'])
    assert model.linear
    assert model.output_functional.apply(model.operating_point({'gain': 4})).to_numpy().item() == pytest.approx(18)


def test_expressions_of_one_shape_share_a_bank():
    circuit = pm.Circuit()
    for i in range(1, 200):
        circuit.current_source(f'i{i}', 0, i, 1.0)
        v = symbol(f'v({i})')
        circuit.add(f'b{i}', (i, 0), BehaviouralCurrent(i * apply('sinh', v) if i % 2 else i * v * apply('abs', v)))
    model = circuit.to_model()
    assert [len(bank) for bank in model.operator.devices.banks] == [100, 99]
    expected = [math.asinh(1 / i) if i % 2 else i**-0.5 for i in range(1, 200)]
    np.testing.assert_allclose(model.operating_point().to_numpy()[:, 0], expected, rtol=1e-8)


def test_charge_and_flux_follow_the_integral_of_their_source():
    circuit = pm.Circuit()
    ramp = pm.PiecewiseLinear((0, 1), (0, 2))
    circuit.current_source('i1', 0, 'a', ramp)
    circuit.add('c1', ('a', 0), ChargeCapacitor(apply('sinh', A), m=2, ic=0.5))
    circuit.voltage_source('v1', 'b', 0, ramp)
    circuit.add('l1', ('b', 0), FluxInductor(2 * apply('tanh', symbol('i(l1)')), m=3, ic=0.1))
    circuit.tran(0.01, 1)
    circuit.transient = dataclasses.replace(circuit.transient, uic=True)
    result = simulate(circuit, 'tran', ['v(a)', 'i(v1)'])
    half = result.axis[1:] ** 2 / 2
    expected = np.arcsinh(math.sinh(0.5) + half), -3 * np.arctanh(math.tanh(0.1) + half)
    np.testing.assert_allclose(result.values[:, 1:], expected, rtol=1e-4)


def test_an_expression_of_time_alone(read):
    result = simulate(read('t\nb1 a 0 v=time\nb2 b 0 v=time>0.5 ? sin(9*time) : 0\n.tran 0.03 0.99'))
    np.testing.assert_allclose(result.values, [result.axis, (result.axis > 0.5) * np.sin(9 * result.axis)], atol=1e-4)


def test_polynomial_has_the_order_of_spice():
    a, b = 2.0, 3.0
    monomials = [1, a, b, a * a, a * b, b * b, a**3, a * a * b, a * b * b, b**3]
    value = polynomial([A, B], range(1, 11))
    assert evaluate(value, {'v(a)': a, 'v(b)': b}) == np.dot(range(1, 11), monomials)


def test_table_interpolates():
    xs = np.cumsum(np.random.default_rng(0).uniform(0.1, 1, 300))
    value = table(A, list(zip(xs.tolist(), np.sin(xs).tolist(), strict=True)))
    for x in np.linspace(-5, xs[-1] + 5, 41):
        assert evaluate(value, {'v(a)': x}) == pytest.approx(np.interp(x, xs, np.sin(xs)))
    assert evaluate(table(A, [(1, 2), (0, 0)], extrapolate=True), {'v(a)': -2}) == -4
    with pytest.raises(pm.InputError, match='must be in order'):
        table(A, [(0, 0), (2, 1), (1, 2)])


@needs_ngspice
def test_a_rounded_table_matches_ngspice():
    found = run_ngspice('t\nv1 a 0 0\ne1 b 0 table {v(a)} = (0,0) (1,4) (3,5) (3.5,2)\nr1 b 0 1k', '.dc v1 -1 4 0.02')
    value = table(A, [(0, 0), (1, 4), (3, 5), (3.5, 2)], rounded=True)
    np.testing.assert_allclose([evaluate(value, {'v(a)': a}) for a in found['v(a)']], found['v(b)'], atol=1e-6)


def test_a_node_that_only_an_expression_names_is_refused():
    circuit = sources(a=1.0)
    circuit.add('b1', ('out', 0), BehaviouralVoltage(A * B))
    with pytest.raises(pm.InputError, match=r'b1 uses v\(b\)'):
        circuit.to_model()


def test_a_damaged_program_is_refused():
    circuit = sources(a=1.0)
    circuit.add('b1', ('out', 0), BehaviouralVoltage(A * A))
    devices = circuit.to_model().operator.devices
    with pytest.raises(pm.InputError, match='register'):
        dataclasses.replace(devices.banks[0], shared=np.array([2.0, 0, 1e9, 0]))


@pytest.mark.parametrize('call', ['sqrt(v(a))', 'ln(v(a))', 'asin(v(a))', 'acosh(v(a)+1)'])
def test_a_result_outside_the_domain_of_a_function_warns(call, read):
    circuit = read(f't\nv1 a 0 pwl(0 0.5 1 -1.5)\nb1 b 0 v={call}\n.tran 0.1 1')
    with pytest.warns(pm.AccuracyWarning, match=rf'b1 takes {call.partition("(")[0]}\(.*\) at t = 0\.[27]'):
        simulate(circuit)


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('guarded', ['v(a)>0 ? sqrt(v(a)) : 0', 'u(v(a))*sqrt(v(a))', 'sqrt(max(v(a),0))'])
def test_a_guarded_function_does_not_warn(guarded, read):
    result = simulate(read(f't\nv1 a 0 pwl(0 4 1 -4)\nb1 b 0 v={guarded}\n.tran 0.25 1'), probes=['v(b)'])
    np.testing.assert_allclose(result.values[0], np.sqrt([4, 2, 0, 0, 0]), atol=1e-4)
