from functools import cache

import numpy as np
import pytest
from decks import read_cards
from pymor import basic
from pymor.algorithms.error import reduction_error_analysis
from pymor.algorithms.hapod import inc_vectorarray_hapod
from pymor.algorithms.pod import pod
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.analyticalproblems.burgers import burgers_problem, burgers_problem_2d
from pymor.models.basic import InstationaryModel
from pymor.operators.list import NumpyListVectorArrayMatrixOperator

import pymor_mess as pm
from pymor_mess import examples

REDUCTORS = {
    'galerkin': pm.GalerkinReductor,
    'galerkin-unsampled': lambda *args, **options: pm.GalerkinReductor(*args, sampling=False, **options),
    'gnat': pm.GNATReductor,
    'gnat-residuals': lambda *args, **options: pm.GNATReductor(*args, form='residuals', **options),
    'gnat-unsampled': lambda *args, **options: pm.GNATReductor(*args, form='unsampled', **options),
}
EVERY_REDUCTOR = pytest.mark.parametrize('reductor', REDUCTORS.values(), ids=REDUCTORS)


def mesh(k, steps=200):
    return examples.clamped_mesh(k).with_(time_stepper=pm.BDFTimeStepper(steps), num_values=None)


def state_error(reductor, rom, U, mu=None):
    return (reductor.reconstruct(rom.solve(mu)) - U).norm().max() / U.norm().max()


@cache
def pymor_model(name):
    if name == 'reaction-diffusion':
        f, df = (basic.ExpressionFunction(e, 1, variable='u') for e in ('u[0]**3', '3*u[0]**2'))
        one, zero, small = (basic.ConstantFunction(value, 1) for value in (1.0, 0.0, 0.01))
        stationary = basic.StationaryProblem(
            basic.LineDomain(), rhs=one, diffusion=small, nonlinear_reaction=f, nonlinear_reaction_derivative=df
        )
        problem, mu = basic.InstationaryProblem(stationary, zero, T=1.0), None
        fom = basic.discretize_instationary_fv(problem, diameter=1 / 200, nt=50)[0]
    else:
        problem, steps, grid = {
            'burgers': (burgers_problem(), 60, {'diameter': 1 / 250}),
            'burgers-2d': (burgers_problem_2d(), 30, {'diameter': 1 / 20, 'grid_type': basic.RectGrid}),
        }[name]
        stepper, mu = ImplicitEulerTimeStepper(steps), 1.5
        fom = basic.discretize_instationary_fv(problem, time_stepper=stepper, num_flux='engquist_osher', **grid)[0]
    return fom, mu, fom.solve(mu)


@EVERY_REDUCTOR
def test_a_full_basis_reproduces_the_full_model(reductor):
    fom = mesh(2)
    RB = fom.solution_space.from_numpy(np.linalg.qr(np.random.default_rng(0).normal(size=(fom.order, fom.order)))[0])
    reductor = reductor(fom, RB)
    assert state_error(reductor, reductor.reduce(), fom.solve()) < 1e-7


@EVERY_REDUCTOR
def test_sampled_models_predict_another_input_on_both_paths(reductor):
    fom, training, mu = mesh(12), [{'amp': 3}, {'amp': 6}], {'amp': 4.5}
    U = fom.solve(training[0])
    U.append(fom.solve(training[1]))
    rom = reductor(fom, pm.mess(U, 0.02)[0][:14], training).reduce()
    assert pm.output_error(fom.output(mu), rom.output(mu)) < 1e-3
    assert pm.output_error(rom.output(mu), rom.with_(compiled=False).output(mu)) < 1e-6


def test_a_step_of_unsampled_gnat_minimises_the_scaled_residual():
    from scipy.optimize import least_squares

    fom = mesh(4).with_(T=2e-9, time_stepper=pm.BDFTimeStepper(1, 1, solver=pm.Newton(1e-12, reuse=False)))
    RB = pm.mess(mesh(4).solve(), 0.05)[0][:3]
    reductor = pm.GNATReductor(fom, RB, form='unsampled')
    found = reductor.reduce().solve().to_numpy()[:, 1]
    mu, start = fom.complete().at_time(2e-9), fom.operating_point()
    jacobian = (fom.operator.jacobian(start).matrix + fom.charge.assemble().matrix / 2e-9).toarray()
    rows = abs(jacobian * reductor._scales).max(axis=1)

    def residual(a):
        change = RB.lincomb(a)
        terms = fom.charge.apply(change) * (1 / 2e-9) + fom.operator.apply(start + change)
        return (terms.to_numpy()[:, 0] - fom.input_operator.assemble().matrix @ mu['input']) / rows

    np.testing.assert_allclose(
        found, least_squares(residual, np.zeros(3), xtol=1e-14, ftol=1e-14, gtol=1e-14).x, rtol=1e-5
    )


@pytest.mark.filterwarnings('ignore::pymor_mess.PerformanceWarning')
@pytest.mark.parametrize('name', ['burgers', 'burgers-2d', 'reaction-diffusion'])
def test_pymors_nonlinear_models_reduce(name):
    fom, mu, U = pymor_model(name)
    RB = pm.mess(U, tol=1e-4)[0]
    for make in map(REDUCTORS.get, ('gnat', 'gnat-residuals', 'galerkin')):
        reductor = make(fom, RB, [mu])
        assert state_error(reductor, reductor.reduce(), U, mu) < 1e-3
    rom, report = pm.reduce_model(fom, 1e-3, mu=mu, method='gnat')
    assert report.converged
    assert rom.order < fom.order / 10


def test_an_operator_without_restricted_warns():
    fom, _, U = pymor_model('reaction-diffusion')
    with pytest.warns(pm.PerformanceWarning, match='NonlinearReactionOperator'):
        pm.GNATReductor(fom, pm.mess(U)[0]).reduce()


@EVERY_REDUCTOR
def test_a_list_vector_array_backend(reductor):
    A = NumpyListVectorArrayMatrixOperator(40 * (2 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1)))
    fom = InstationaryModel(1.0, A.source.ones(), A, A.source.from_numpy(np.arange(30.0)), None, pm.BDFTimeStepper(30))
    U = fom.solve()
    reductor = reductor(fom, pm.mess(U, tol=1e-7)[0])
    assert state_error(reductor, reductor.reduce(), U) < 1e-5


def test_a_parametric_initial_state_is_found_from_the_reduced_dc_problem():
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'n0', 0, pm.Sine(circuit.parameter('bias', 1.0), 0.3, 1.0))
    for i in range(40):
        circuit.resistor(f'r{i}', f'n{i}', f'n{i + 1}', 10.0)
        circuit.capacitor(f'c{i}', f'n{i + 1}', 0, 1e-4)
        circuit.diode(f'd{i}', f'n{i + 1}', 0)
    circuit.tran(0.01, 2)
    fom = circuit.to_model(['bias'], ['v(n3)', 'v(n40)', 'i(v1)'])
    rom, _ = pm.reduce_model(fom, 1e-3, parameter_ranges={'bias': (0.5, 2)})
    assert pm.output_error(fom.output(1.37), rom.output(1.37), fom.output_names) < 1e-3


@EVERY_REDUCTOR
def test_a_zero_input_works(reductor):
    fom, mu = mesh(3, 10), {'amp': 0}
    rom = reductor(fom, pm.mess(fom.solve(mu))[0], [mu]).reduce()
    assert abs(rom.output(mu)).max() < 1e-12


def test_bad_arguments_are_named():
    fom = mesh(3, 10)
    with pytest.raises(ValueError, match='4 samples are too few for 6 modes'):
        pm.GNATReductor(fom, fom.solution_space.ones(), modes=6, samples=4)
    with pytest.raises(ValueError, match='dependent'):
        pm.GalerkinReductor(fom, fom.solution_space.ones(2)).reduce()
    with pytest.raises(ValueError, match='RB must be a VectorArray'):
        pm.GNATReductor(fom, mesh(2).solution_space.ones())
    with pytest.raises(ValueError, match='not 5'):
        pm.GNATReductor(fom, fom.solution_space.ones()).reduce(5)


def test_a_mess_basis_in_pymors_reductor_and_in_deim():
    A = basic.NumpyMatrixOperator(40 * (2 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1)))
    fom = InstationaryModel(1.0, A.source.zeros(), A, A.source.ones(), None, ImplicitEulerTimeStepper(50))
    U = fom.solve()
    reductor = basic.InstationaryRBReductor(fom, pm.mess(U, tol=1e-7)[0])
    assert state_error(reductor, reductor.reduce(), U) < 1e-5

    fom, mu, U = pymor_model('burgers')
    values = fom.operator.apply(U, mu=fom.parameters.parse(mu))
    dofs, basis, _ = basic.deim(pm.mess(values, tol=1e-7)[0], pod=False)
    interpolated = basic.EmpiricalInterpolatedOperator(fom.operator, dofs, basis, triangular=False)
    assert (interpolated.apply(U, mu=fom.parameters.parse(mu)) - values).norm().max() < 1e-4 * values.norm().max()


@pytest.mark.parametrize(
    'compress', [lambda U: basic.pod(U, modes=14), lambda U: inc_vectorarray_hapod(4, U, 1e-5, 0.9)]
)
def test_pod_and_hapod_bases_in_gnat(compress):
    fom = mesh(11)
    U = fom.solve()
    reductor = pm.GNATReductor(fom, compress(U)[0])
    assert state_error(reductor, reductor.reduce(), U) < 1e-4


@pytest.mark.parametrize('reductor', [pm.GNATReductor, pm.GalerkinReductor])
def test_pymors_error_analysis_runs_on_our_reductors(reductor):
    fom = mesh(6)
    reductor = reductor(fom, pm.mess(fom.solve(), 0.02)[0][:12])
    results = reduction_error_analysis(
        reductor.reduce(),
        fom,
        reductor,
        [fom.parameters.parse({'amp': 4, 'freq': 70e6})],
        basis_sizes=[4, 12],
        error_estimator=False,
        error_norms=[lambda U: U.norm().max()],
        error_norm_names=['l2'],
    )
    coarse, fine = results['max_rel_errors'][0]
    assert fine < min(coarse / 10, 1e-3)


@pytest.mark.parametrize('rtol', [1e-5, 1e-7])
def test_gnat_stays_stable_in_short_steps_when_a_node_has_no_capacitance(tmp_path, rtol):
    """The probe adds a branch current to the node n0, whose equation must still count in the fit."""
    line = '\n'.join(f'r{i} n{i} n{i + 1} 1k\nc{i} n{i + 1} 0 100p' for i in range(30))
    stage = 'vb b 0 20\nvg g 0 sin(2 0.2 1k)\nra b n0 20k\nm1 n0 g 0 0 n\n.model n nmos(vto=1 kp=1m lambda=0.05)'
    fom = read_cards(tmp_path, f'{stage}\n{line}\n.tran 10u 2m').to_model(outputs=['v(n30)', 'id(m1)'])
    rom = pm.GNATReductor(fom, pod(fom.solve(), modes=8, rtol=1e-12, method='qr_svd')[0]).reduce()
    assert pm.output_error(fom.output(), rom.with_time_stepper(control=pm.ErrorControl(rtol)).output()) < 1e-4
