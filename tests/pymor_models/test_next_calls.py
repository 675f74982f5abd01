"""What a pyMOR script does after its first call."""

import dataclasses
import json
import pickle
import warnings

import numpy as np
import pytest
from pymor import basic
from pymor.algorithms.timestepping import (
    ExplicitEulerTimeStepper,
    ImplicitEulerTimeStepper,
    ImplicitMidpointTimeStepper,
)
from pymor.models.examples import heat_equation_1d_example, thermal_block_example
from pymor.operators.block import BlockColumnOperator, BlockDiagonalOperator, BlockOperator, BlockRowOperator
from pymor.operators.interface import Operator
from pymor.parallel.dummy import DummyPool
from pymor_examples import burgers, heat, plate, relative_error

import pymor_mess as pm
from pymor_mess import examples
from pymor_mess.reductors.condensation.trainer import CondensingTrainer
from pymor_mess.reductors.projection.trainer import GalerkinTrainer
from pymor_mess.reductors.training.driver import reduce_transient
from pymor_mess.solvers.operator_equations import OperatorEquations
from pymor_mess.timestepping.bdf_run import BDFRun

WAVE = '[sin(6 * t[0]), (t[0] < 0.49) * 2.]'


def saved_and_loaded(rom, folder):
    pm.save_rom(rom, folder / 'model.rom')
    return pm.load_rom(folder / 'model.rom')


def test_a_model_without_outputs_is_reconstructed_from_the_report():
    rom, report = pm.reduce_model(heat(), 1e-4, parameter_ranges={'top': (1, 100)})
    U = heat().solve(37.0)
    assert rom.order < heat().order / 4
    assert relative_error(U, report.reconstruct(rom.solve(37.0))) < 1e-4
    assert relative_error(U, pickle.loads(pickle.dumps(report)).reconstruct(rom.solve(37.0))) < 1e-4  # noqa: S301
    assert json.loads(json.dumps(dataclasses.asdict(report)))['rom_order'] == rom.order
    with pytest.raises(pm.InputError, match=f'reduced states, of dimension {rom.order}'):
        report.reconstruct(U)


class StandInOnly(CondensingTrainer):
    """Offers its models as stand-ins, and then leaves the competition."""

    def candidates(self, runs):
        self.candidates = lambda runs: iter(())
        return super().candidates(runs)


def test_the_report_reconstructs_a_circuit_also_through_a_stand_in():
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'n0', 0, pm.PiecewiseLinear((0, 1e-6), (5, 20)))
    for i in range(3000):
        circuit.resistor(f'r{i}', f'n{i}', f'n{i + 1}', 1.0)
        circuit.capacitor(f'c{i}', f'n{i + 1}', 0, 1e-15)
    circuit.diode('d1', 'n3000', 0)
    circuit.resistor('load', 'n3000', 0, circuit.parameter('load', 200.0))
    circuit.tran(5e-8, 1e-6)
    fom = circuit.to_model(['load'], ['v(n3000)'])
    U = fom.solve()
    rom, report = pm.reduce_model(fom, 1e-2, method='condense')
    assert relative_error(U, report.reconstruct(rom.solve())) < 1e-2
    rom, report = reduce_transient(
        fom, [StandInOnly, GalerkinTrainer], True, 1e-2, 0.0, None, {'load': (100, 400)}, None
    )
    assert (report.method, len(report.reconstruction.maps)) == ('galerkin', 2)
    assert relative_error(U, report.reconstruct(rom.solve())) < 1e-2


def test_the_report_of_ipsue_reconstructs():
    lti = heat_equation_1d_example(0.02).to_lti()
    rom, report = pm.reduce_model(lti, 1e-7, mu=2.0, band=(0.01, 10))
    mu = lti.parameters.parse(2.0)
    full, reduced = ((m.E * 1j - m.A).apply_inverse(m.B.as_range_array(mu), mu=mu) for m in (lti, rom))
    assert relative_error(full, report.reconstruct(reduced)) < 1e-3


def test_a_reduced_model_saves_with_a_right_hand_side_that_depends_on_time(tmp_path):
    U = heat().solve(5.0)
    RB = pm.mess(U, tol=1e-7)[0]
    reductor = pm.GalerkinReductor(heat(), RB)
    loaded = saved_and_loaded(reductor.reduce(), tmp_path)
    assert relative_error(U, reductor.reconstruct(loaded.solve(5.0))) < 1e-5


@pytest.mark.parametrize('reductor', [pm.GalerkinReductor, pm.GNATReductor])
@pytest.mark.parametrize('stepper', [ImplicitEulerTimeStepper, ImplicitMidpointTimeStepper, pm.BDFTimeStepper])
def test_linear_models_load_and_run_compiled(reductor, stepper, tmp_path, monkeypatch):
    fom, mu = plate(stepper), {'k': [0.3, 0.05]}
    expected = fom.output(mu, input=WAVE)
    rom = saved_and_loaded(reductor(fom, fom.solution_space.from_numpy(np.eye(fom.order))).reduce(), tmp_path)
    np.testing.assert_allclose(rom.with_(compiled=False).output(mu, input=WAVE), expected, atol=1e-9)
    for interpreted in (OperatorEquations, BDFRun):
        monkeypatch.delattr(interpreted, '__init__')
    monkeypatch.delattr('pymor_mess.timestepping.pymor_steps.factorise')
    np.testing.assert_allclose(rom.output(mu, input=WAVE), expected, atol=1e-9)
    one_time_only = basic.GenericFunction(lambda t: np.array([np.sin(6 * t[0]), 2.0 * (t[0] < 0.49)]), 1, (2,))
    np.testing.assert_allclose(rom.output(mu, input=one_time_only), expected, atol=1e-9)


def test_coefficients_of_time_and_of_the_input_keep_their_meaning(tmp_path):
    base = plate()
    load = basic.VectorOperator(base.rhs.B.as_range_array()[0])
    coefficients = '1 + t[0]', 'input[1]**2 * k[0]', '(t[0] < 0.71) + (t[0] < 0.31)'
    stiffer, squared, either = (
        basic.ExpressionParameterFunctional(c, {'t': 1, 'input': 2, 'k': 2}) for c in coefficients
    )
    identity = base.solution_space.from_numpy(np.eye(base.order))
    for fom in (
        base.with_(rhs=base.rhs + load * squared + load * either),
        base.with_(operator=base.operator * stiffer),
    ):
        rom = saved_and_loaded(pm.GalerkinReductor(fom, identity).reduce(), tmp_path)
        np.testing.assert_allclose(rom.output([1, 2], input=WAVE), fom.output([1, 2], input=WAVE), atol=1e-6)


def test_a_long_run_crosses_blocks_of_steps():
    A = basic.NumpyMatrixOperator(np.array([[0.0, -1.0], [1.0, 0.0]]))
    fom = basic.InstationaryModel(6.0, A.source.from_numpy(np.eye(2, 1)), A, None, None, pm.BDFTimeStepper(5000))
    reductor = pm.GalerkinReductor(fom, A.source.from_numpy(np.eye(2)))
    times = np.linspace(0, 6, 5001)
    states = reductor.reconstruct(reductor.reduce().solve()).to_numpy()
    np.testing.assert_allclose(states, [np.cos(times), -np.sin(times)], atol=1e-5)


def test_the_input_of_the_training_becomes_the_default(tmp_path):
    fom = plate()
    rom, report = pm.reduce_model(fom, 1e-4, parameter_ranges={'k': (0.5, 1)}, input=WAVE)
    rom = saved_and_loaded(rom, tmp_path)
    expected = fom.output([0.6, 0.9], input=WAVE)
    with warnings.catch_warnings(action='error'):
        assert pm.output_error(expected, rom.output([0.6, 0.9])) < 1e-4
        assert pm.output_error(expected, rom.output([0.6, 0.9], input=WAVE)) < 1e-4
    with pytest.warns(pm.ExtrapolationWarning, match='this input'):
        rom.output([0.6, 0.9], input=[1, 0])
    assert report.rom_order < fom.order / 3


def test_an_lti_model_with_an_input_is_reduced_from_its_transient(tmp_path):
    base = plate()
    start = base.initial_data.as_range_array(base.parameters.parse([1, 1]))
    D = basic.NumpyMatrixOperator(np.array([[0.1, 0.0], [0.2, 0.3]]))
    parts = -base.operator, base.rhs.B, base.output_functional, D, base.mass
    fom = basic.LTIModel(*parts, T=1.0, initial_data=start, time_stepper=base.time_stepper)
    fom = fom.with_(B=fom.B * basic.ExpressionParameterFunctional('1 + k[0]', {'k': 2}))
    rom, _ = pm.reduce_model(fom, 1e-5, mu=[0.1, 0.3], input=WAVE)
    assert pm.output_error(fom.output([0.1, 0.3], input=WAVE), saved_and_loaded(rom, tmp_path).output()) < 1e-5


def test_a_circuit_is_trained_with_other_waveforms():
    fom = examples.clamped_mesh(4)
    pulse = {fom.sources.names[0]: pm.Pulse(0, 8, 2e-9, 1e-9, 1e-9, 5e-9)}
    rom, _ = pm.reduce_model(fom, 1e-3, input=pulse, method='galerkin')
    assert pm.output_error(fom.output(input=pulse), rom.output()) < 2e-3 < pm.output_error(fom.output(), rom.output())


@pytest.mark.parametrize('region', ['memory', 'disk'])
def test_circuit_models_are_cached(region, monkeypatch):
    fom = examples.clamped_mesh(2)
    fom.enable_caching(region)
    name = fom.sources.names[0]
    calls = [{'mu': {'amp': 3}}, {'mu': {'amp': 4}}, *({'input': {name: pm.Pulse(0, top)}} for top in (1, 2))]
    first = [fom.output(**call) for call in calls]
    assert len({output.tobytes() for output in first}) == len(calls)
    monkeypatch.delattr(pm.DAEModel, 'record')
    for call, output in zip(calls, first, strict=True):
        np.testing.assert_array_equal(fom.output(**call), output)


def test_visualize_draws_the_outputs_over_time(tmp_path, monkeypatch):
    from matplotlib import pyplot

    fom = examples.clamped_mesh(2)
    U = fom.solve()
    fom.visualize(U[-1], filename=tmp_path / 'last.png')
    assert (tmp_path / 'last.png').read_bytes().startswith(b'\x89PNG')
    pyplot.switch_backend('agg')
    monkeypatch.setattr(pyplot, 'show', lambda block: None)
    fom.visualize((U, U * 2.0), legend=('once', 'twice'))
    panel = pyplot.gcf().axes[0]
    pyplot.close()
    assert panel.get_ylabel() == fom.output_names[0]
    np.testing.assert_allclose(panel.lines[1].get_xydata().T, [fom.output_times(), 2 * fom.output()[0]], atol=1e-12)


@pytest.mark.filterwarnings('error')
def test_block_operators_are_restricted():
    fom = burgers()
    F, mu = fom.operator, fom.parameters.parse(1.5)
    A = basic.NumpyMatrixOperator(np.eye(fom.order, k=2) - np.eye(fom.order))
    rng = np.random.default_rng(0)
    blocks = [BlockOperator([[A, F], [None, A * 2]]), BlockDiagonalOperator([F, A * 0.0 + F])]
    blocks += [BlockRowOperator([F, A]), BlockColumnOperator([A, F]), BlockDiagonalOperator([blocks[0], F])]
    for op in blocks:
        dofs = np.array([op.range.dim - 1, 3, op.range.dim // 2, 3])
        U = op.source.from_numpy(rng.random((op.source.dim, 2)))
        restricted, needed = pm.restrict(op, dofs)
        assert len(needed) <= 20
        found = restricted.apply(restricted.source.from_numpy(U.dofs(needed)), mu=mu).to_numpy()
        np.testing.assert_allclose(found, op.apply(U, mu=mu).dofs(dofs), atol=1e-12)


def test_a_parametric_block_model_is_projected_exactly(tmp_path):
    base = plate()
    A, M = base.operator, base.mass
    operator = BlockOperator([[A, M * -1.0], [M, A * 2.0]])
    start = operator.source.from_numpy(np.sin(np.arange(operator.source.dim)))
    fom = basic.InstationaryModel(
        1.0, start, operator, None, BlockDiagonalOperator([M, M]), ImplicitEulerTimeStepper(5)
    )
    U = fom.solve([0.1, 0.2])
    reductor = pm.GalerkinReductor(fom, basic.gram_schmidt(U))
    assert (
        relative_error(U, reductor.reconstruct(saved_and_loaded(reductor.reduce(), tmp_path).solve([0.1, 0.2]))) < 1e-9
    )


class Cube(Operator):
    linear = False

    def __init__(self, space):
        self.space = self.source = self.range = space

    def apply(self, U, mu=None):
        return self.range.from_numpy(U.to_numpy() ** 3)


def test_what_cannot_work_is_explained():
    stationary = thermal_block_example(1 / 4)
    for call in (pm.reduce_model, pm.GalerkinReductor, pm.ComponentwisePODReductor):
        with pytest.raises(pm.InputError, match=r'stationary.*StationaryRBReductor'):
            call(stationary)

    fom = heat()
    ones = fom.solution_space.ones()
    for change in ({'operator': fom.operator * 1j}, {'initial_data': ones * 1j}, {'rhs': ones * 1j}):
        with pytest.raises(pm.InputError, match=r'is complex.*InstationaryRBReductor'):
            pm.reduce_model(fom.with_(**change), mu=1.0)
        with pytest.raises(pm.InputError, match='is complex'):
            pm.GalerkinReductor(fom.with_(**change), ones).reduce().solve(1.0)

    cubic = fom.with_(operator=fom.operator + Cube(fom.solution_space))
    with pytest.raises(pm.InputError, match=r'Cube has no jacobian.*ExplicitEulerTimeStepper'):
        pm.reduce_model(cubic, mu=1.0)
    with pytest.raises(pm.InputError, match='Cube has no jacobian'):
        cubic.with_(time_stepper=pm.BDFTimeStepper(10)).solve(1.0)


@pytest.mark.filterwarnings('ignore::pymor_mess.PerformanceWarning')
def test_explicit_steps_need_no_jacobian():
    space = basic.NumpyVectorSpace(200)
    start = np.linspace(0.1, 1, 200)
    fom = basic.InstationaryModel(1.0, space.from_numpy(start), Cube(space), None, None, ExplicitEulerTimeStepper(200))
    rom, report = pm.reduce_model(fom, 1e-4)
    assert rom.order < 8
    np.testing.assert_allclose(report.reconstruct(rom.solve())[-1].to_numpy()[:, 0], (start**-2 + 2) ** -0.5, rtol=3e-3)


class CountingPool(DummyPool):
    def __init__(self, size):
        self.size, self.batches = size, []

    def __len__(self):
        return self.size

    def map(self, function, *args, **kwargs):
        self.batches.append(len(args[0]))
        return super().map(function, *args, **kwargs)


def test_training_fills_a_pool_of_any_size_and_gives_the_same_model():
    fom, pools = heat_equation_1d_example(0.02, 10), [CountingPool(1), CountingPool(11)]
    few, many = (pm.reduce_model(fom, parameter_ranges={'diffusion': (0.1, 1)}, pool=pool)[1] for pool in pools)
    assert [pool.batches[0] for pool in pools] == [4, 11]
    assert (few.training_points, few.rom_order) == (many.training_points, many.rom_order)
    assert len(many.validation_points) == many.full_simulations - len(many.training_points) > 10
