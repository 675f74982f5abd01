import numpy as np
import pytest
import scipy.linalg as spla
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.models.basic import InstationaryModel
from pymor.operators.list import NumpyListVectorArrayMatrixOperator
from pymor.operators.numpy import NumpyMatrixOperator

import pymor_mess as pm
from pymor_mess.operators.device import DeviceOperator

# x' + A x = 0, with one fast unknown.
A = np.array([[40.0, -8.0, 0.0], [-3.0, 2.0, -1.0], [0.0, -0.5, 1.0]])
START = np.array([1.0, 0.5, -0.25])


def linear_model(stepper, kind=DeviceOperator, matrix=A, **settings):
    operator = kind(matrix)
    initial = operator.source.from_numpy(START[:, None].copy())
    return pm.DAEModel(0.5, operator, kind(np.eye(3)), initial_data=initial, time_stepper=stepper, **settings)


def linear_error(stepper):
    data = linear_model(stepper).compute(solution=True, times=True)
    exact = np.column_stack([spla.expm(-t * A) @ START for t in data['times']])
    return abs(data['solution'].to_numpy() - exact)[:, :: stepper.nt // 10].max()


def rectifier(stepper, sections=3, coupling=0.0):
    """The diode, and a capacitor if asked for, lie across the partition. A period takes 1 ms."""
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'in', 0, pm.Sine(0.0, 5.0, 1e3))
    circuit.resistor('rs', 'in', 'a', 1e3)
    circuit.capacitor('ca', 'a', 0, 5e-8)
    circuit.diode('d1', 'a', 'n0')
    circuit.capacitor('c0', 'n0', 0, 2e-5)
    if coupling:
        circuit.capacitor('cc', 'a', 'n0', coupling)
    for i in range(1, sections + 1):
        circuit.resistor(f'r{i}', f'n{i - 1}', f'n{i}', 1e3 / sections)
        circuit.capacitor(f'c{i}', f'n{i}', 0, 1e-5 / sections)
    circuit.tran(1e-4, 2e-2)
    return circuit.to_model(outputs=['v(a)', 'v(n0)', f'v(n{sections})'], time_stepper=stepper)


def test_the_published_scheme_follows_its_formulas():
    H, m, x, expected = 0.1, 4, START, [START]
    for _ in range(5):
        coupled, fast = np.linalg.solve(np.eye(3) + H * A, x), x[0]
        for step in range(1, m + 1):
            slow = x[1:] + step / m * (coupled[1:] - x[1:])
            fast = (fast - H / m * A[0, 1:] @ slow) / (1 + H / m * A[0, 0])
        expected.append(x := np.array([fast, *coupled[1:]]))
    found = linear_model(pm.MultirateTimeStepper(5, m, [0], scheme='slowest-first')).solve()
    np.testing.assert_allclose(found.to_numpy().T, expected, atol=1e-13)


@pytest.mark.parametrize('scheme', ['averaged', 'slowest-first'])
def test_the_order_is_one(scheme):
    coarse, fine = (linear_error(pm.MultirateTimeStepper(nt, 4, [0], scheme=scheme)) for nt in (160, 320))
    assert np.log2(coarse / fine) == pytest.approx(1, abs=0.1)


def test_with_many_micro_steps_the_averaged_scheme_has_order_two_in_the_macro_step():
    models = (linear_model(pm.MultirateTimeStepper(nt, 64000 // nt, [0]), num_values=11) for nt in (400, 800, 8000))
    *runs, limit = (model.solve() for model in models)
    coarse, fine = ((run - limit).sup_norm().max() for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.25)


def test_second_order_micro_steps_are_bdf2():
    one_way = np.tril(A)
    single = linear_model(pm.BDFTimeStepper(40, order=2), matrix=one_way).solve()
    multi = linear_model(pm.MultirateTimeStepper(5, 8, [0, 1, 2], micro_order=2), matrix=one_way).solve()
    np.testing.assert_allclose(multi.to_numpy(), single.to_numpy()[:, ::8], atol=1e-13)


@pytest.mark.parametrize('kind', [NumpyMatrixOperator, NumpyListVectorArrayMatrixOperator])
def test_any_operators_and_backends_give_the_same_answer(kind):
    stepper = pm.MultirateTimeStepper(6, 3, [0])
    expected = linear_model(stepper).solve().to_numpy()
    np.testing.assert_allclose(linear_model(stepper, kind).solve().to_numpy(), expected, atol=1e-12)


def test_it_steps_pymors_own_model():
    operator = NumpyMatrixOperator(A)
    initial, rhs = (operator.source.from_numpy(vector[:, None].copy()) for vector in (START, A[0]))
    model = InstationaryModel(0.5, initial, operator, rhs, time_stepper=ImplicitEulerTimeStepper(8))
    multirate = model.with_(time_stepper=pm.MultirateTimeStepper(8, 1, [0], scheme='slowest-first'))
    np.testing.assert_allclose(multirate.solve().to_numpy(), model.solve().to_numpy(), atol=1e-12)


@pytest.mark.parametrize('scheme', ['averaged', 'slowest-first'])
def test_the_plain_path_agrees_with_the_compiled_one(scheme):
    model = rectifier(pm.MultirateTimeStepper(12, 4, ['in', 'a'], scheme=scheme), coupling=2e-8).with_(T=1.2e-3)
    gentle = {'v1': pm.Sine(0.0, 0.9, 1e3)}  # the plain path does not limit junctions
    compiled = model.output(input=gentle)
    assert compiled[1].max() > 1e-3
    np.testing.assert_allclose(model.with_(compiled=False).output(input=gentle), compiled, atol=1e-8)


def test_an_input_that_is_a_function_gives_the_same_answer():
    model = rectifier(pm.MultirateTimeStepper(10, 5, ['in', 'a'])).with_(T=1e-3)
    np.testing.assert_allclose(model.output(input='5 * sin(2000 * pi * t)'), model.output(), atol=1e-7)


@pytest.mark.parametrize('sections', [3, 200])
@pytest.mark.parametrize('coupling', [0.0, 2e-8])
def test_averaging_carries_the_charge_of_whole_periods_across_the_partition(sections, coupling):
    truth = rectifier(None, sections, coupling).output()
    model = rectifier(pm.MultirateTimeStepper(20, 400, ['in', 'a']), sections, coupling)
    one_period = pm.output_error(truth[1:, ::10], model.output()[1:])
    two_periods = pm.output_error(truth[1:, ::20], model.with_time_stepper(nt=10, micro_steps=800).output()[1:])
    assert one_period < 0.5 * 1e-3 / 1e-2  # half a macro step over the line's time constant
    assert np.log2(two_periods / one_period) == pytest.approx(1, abs=0.25)
    with pytest.warns(pm.AccuracyWarning, match='alias'):
        aliased = model.with_time_stepper(scheme='slowest-first').output()
    assert pm.output_error(truth[1:, ::10], aliased[1:]) > 0.9


@pytest.mark.parametrize('num_values', [201, 151])
def test_results_between_macro_steps_come_from_the_micro_steps(num_values):
    truth = rectifier(None).with_(num_values=num_values).output()
    model = rectifier(pm.MultirateTimeStepper(100, 80, ['in', 'a'])).with_(num_values=num_values)
    assert pm.output_error(truth, model.output()) < 0.03


def test_a_large_fast_part_runs_sparse():
    fast = ['in', 'a', *(f'n{i}' for i in range(150))]
    model = rectifier(pm.MultirateTimeStepper(20, 1, fast, scheme='slowest-first'), 200).with_(T=2e-3)
    single = model.with_(time_stepper=pm.BDFTimeStepper(20, order=1))
    np.testing.assert_allclose(model.output(), single.output(), atol=1e-7)


def test_a_slow_source_that_jumps_is_met_exactly():
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'in', 0, pm.Pulse(0.0, 1.0, delay=0.31))
    circuit.resistor('r1', 'in', 'a', 1.0)
    circuit.capacitor('c1', 'a', 0, 1.0)
    circuit.resistor('r2', 'a', 'b', 1.0)
    circuit.capacitor('c2', 'b', 0, 0.01)
    circuit.tran(0.1, 1.0)
    source = circuit.to_model(outputs=['v(in)'], time_stepper=pm.MultirateTimeStepper(10, 10, 'b')).output()[0]
    np.testing.assert_allclose(source, np.arange(11) > 3, atol=1e-12)


def test_micro_steps_do_not_grow_with_the_slow_part():
    from pymor_mess.timestepping.multirate.devices import split_devices
    from pymor_mess.timestepping.multirate.partition import fast_unknowns, structure_of

    sizes = []
    for cells in (10, 1000):
        problem = pm.examples.thermal_electric(cells).problem()
        fast = fast_unknowns(['u2', 'u3', 'u4'], problem, structure_of(problem))
        slow_rows = ~np.isin(np.arange(len(problem.unknowns.kinds)), fast)
        equations, _, link = split_devices(problem, fast, slow_rows, compiled=False)
        read = np.unique(link.slow_matrix.tocoo().col[link.slow_matrix.data != 0])
        assert {problem.unknowns.name(i) for i in read} == {'r(wire)', f't(wire#{cells})'}
        sizes.append((equations.step_jacobian.factors.shape, len(equations.banks.f), len(link.banks.f)))
    assert sizes == [((5, 5), 3, 1)] * 2


def test_names_and_indices_give_the_same_partition():
    model = rectifier(pm.MultirateTimeStepper(20, 10, ['IN', 'v(a)']))
    indices = [model.unknowns.names.index(name) for name in ('v(in)', 'v(a)', 'i(v1)')]
    np.testing.assert_array_equal(model.with_time_stepper(fast=np.array(indices)).output(), model.output())


@pytest.mark.parametrize(
    ('fast', 'message'),
    [
        (['a', 'i(v1)'], r'fast part singular.*i\(v1\)'),
        ([0, 1], r'slow part singular.*i\(v1\)'),
        (['a', 'nowhere'], 'no node or unknown nowhere'),
        ([1, 99], '99 does not exist'),
    ],
)
def test_a_bad_partition_is_refused(fast, message):
    with pytest.raises(pm.InputError, match=message):
        rectifier(pm.MultirateTimeStepper(4, 2, fast)).output()


def test_a_fast_part_that_its_values_make_singular_is_refused():
    matrix = np.array([[1.0, 1.0, 0.0], [1.0, 1.0, 1.0], [0.0, 1.0, 1.0]])
    model = linear_model(pm.MultirateTimeStepper(4, 2, [0, 1]), matrix=matrix)
    with pytest.raises(pm.InputError, match='fast part singular'):
        model.with_(charge=DeviceOperator(np.diag([0.0, 0.0, 1.0]))).solve()


def test_names_need_a_model_with_names():
    with pytest.raises(pm.InputError, match='by index'):
        linear_model(pm.MultirateTimeStepper(4, 2, ['a'])).solve()


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'nt': 0}, 'nt must be'),
        ({'micro_steps': 2.5}, 'micro_steps must be'),
        ({'fast': []}, 'at least one'),
        ({'fast': [-1]}, 'indices from 0'),
        ({'fast': np.array([True, False])}, 'indices from 0'),
        ({'scheme': 'fastest-first'}, 'scheme must be one of'),
        ({'micro_order': 3}, 'micro_order must be one of'),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(pm.InputError, match=message):
        pm.MultirateTimeStepper(**{'nt': 4, 'micro_steps': 2, 'fast': [0]} | changes)


def test_a_newton_failure_names_the_step_and_the_unknown():
    stepper = pm.MultirateTimeStepper(4, 2, ['in', 'a'], solver=pm.Newton(max_iterations=1))
    with pytest.raises(pm.ConvergenceError, match=r'm(a|i)cro step to t = .*worst unknown is'):
        rectifier(stepper).with_(T=1e-3).output()
