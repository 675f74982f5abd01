import numpy as np
import pytest
from pymor import basic
from pymor.algorithms.error import reduction_error_analysis
from pymor.algorithms.greedy import rb_greedy
from pymor.algorithms.timestepping import ExplicitEulerTimeStepper, ImplicitMidpointTimeStepper
from pymor.core.exceptions import ExtensionError
from pymor_examples import burgers, heat, plate, relative_error

import pymor_mess as pm
from pymor_mess import examples

BOTH = pytest.mark.parametrize('reductor', [pm.GalerkinReductor, pm.GNATReductor])


@BOTH
@pytest.mark.parametrize('use_error_estimator', [False, True])
def test_rb_greedy_on_the_heat_equation(reductor, use_error_estimator, tmp_path):
    fom = heat()
    reductor = reductor(fom, product=fom.h1_0_product)
    training = fom.parameters.space(1, 100).sample_uniformly(4)
    options = {'max_extensions': 6, 'extension_params': {'pod_modes': 4}}
    result = rb_greedy(fom, reductor, training, use_error_estimator=use_error_estimator, **options)
    RB = reductor.bases['RB']
    np.testing.assert_allclose(RB.gramian(fom.h1_0_product), np.eye(24), atol=1e-10)
    assert result['max_errs'][-1] < 1e-2 * result['max_errs'][0]
    pm.save_rom(result['rom'], tmp_path / 'heat.rom')
    u = pm.load_rom(tmp_path / 'heat.rom').solve(50.0)
    assert relative_error(fom.solve(50.0), reductor.reconstruct(u)) < 2e-3


def test_with_a_start_at_zero_the_greedy_is_pymors_own():
    fom = heat().with_(initial_data=heat().solution_space.zeros())
    training = fom.parameters.space(1, 100).sample_uniformly(3)
    ours, theirs = (
        rb_greedy(fom, reductor(fom, product=fom.h1_0_product), training, use_error_estimator=False, max_extensions=5)
        for reductor in (pm.GalerkinReductor, basic.InstationaryRBReductor)
    )
    np.testing.assert_allclose(ours['max_errs'], theirs['max_errs'], rtol=1e-6)


@BOTH
def test_rb_greedy_on_a_circuit_samples_the_devices_where_it_has_been(reductor):
    fom = examples.clamped_mesh(10).with_(time_stepper=pm.BDFTimeStepper(100), num_values=None)
    training = [fom.parameters.parse({'amp': amp, 'freq': 7e7}) for amp in (1, 12)]
    reductor = reductor(fom, training_set=training[:1], modes=25)
    rom = rb_greedy(fom, reductor, training, max_extensions=2, extension_params={'pod_modes': 8})['rom']
    assert relative_error(fom.solve(training[1]), reductor.reconstruct(rom.solve(training[1]))) < 1e-3


def test_rb_greedy_on_burgers_without_a_training_set():
    fom = burgers(steps=6)
    reductor = pm.GNATReductor(fom)
    training = fom.parameters.space(1, 2).sample_uniformly(2)
    with pytest.warns(pm.PerformanceWarning, match='pass a training_set'):
        result = rb_greedy(fom, reductor, training, max_extensions=2, extension_params={'pod_modes': 10})
    assert relative_error(fom.solve(2.0), reductor.reconstruct(result['rom'].solve(2.0))) < 1e-3


@pytest.mark.filterwarnings('error')
def test_states_with_their_parameter_values_are_snapshots():
    fom = burgers()
    U = fom.solve(1.5)
    reductor = pm.GNATReductor(fom, modes=15)
    reductor.extend_basis(U, method='mess', tol=1e-5, mu=1.5)
    assert relative_error(U, reductor.reconstruct(reductor.reduce().solve(1.5))) < 1e-4


@BOTH
def test_the_error_analysis_with_its_defaults(reductor):
    fom = heat()
    reductor = reductor(fom, product=fom.h1_0_product)
    reductor.extend_basis(fom.solve(10.0), method='pod', pod_modes=12)
    norms = {'error_norms': [lambda U: fom.h1_0_norm(U).max()], 'error_norm_names': ['h1']}
    result = reduction_error_analysis(reductor.reduce(), fom, reductor, [fom.parameters.parse(10.0)], **norms)
    assert list(result['basis_sizes']) == list(range(13))
    errors, estimates = result['max_errors'][0], result['max_error_estimates']
    U = fom.solve(10.0)
    np.testing.assert_allclose(errors[0], fom.h1_0_norm(U - U[0]).max())
    assert errors[-1] < 1e-4 * errors[0]
    assert np.corrcoef(np.log(errors), np.log(estimates))[0, 1] > 0.97


@pytest.mark.filterwarnings('ignore::pymor_mess.PerformanceWarning')
def test_the_indicator_vanishes_with_a_complete_basis_whatever_the_steps():
    cases = (plate(ImplicitMidpointTimeStepper), [1, 2], [1, 0]), (burgers(ExplicitEulerTimeStepper, 60), 1.5, None)
    for fom, mu, input in cases:
        reductor = pm.GalerkinReductor(fom)
        at_rest = reductor.reduce().estimate_error(mu, input=input)
        reductor.extend_basis(fom.solve(mu, input=input))
        assert reductor.reduce().estimate_error(mu, input=input) < 1e-8 * at_rest


def test_a_parametric_start_is_projected_in_the_product():
    fom, mu = plate(), plate().parameters.parse([1, 4])
    RB = fom.solution_space.from_numpy(np.random.default_rng(0).random((fom.order, 3)))
    reductor = pm.GalerkinReductor(fom, RB, product=fom.h1_product)
    error = fom.initial_data.as_range_array(mu) - reductor.reconstruct(reductor.reduce().solve(mu, input=[0, 0])[0])
    assert abs(RB.inner(error, fom.h1_product)).max() < 1e-10 < abs(RB.inner(error)).max()


def test_extending_by_what_is_spanned_stops_a_greedy():
    U = heat().solve(1.0)
    reductor = pm.GalerkinReductor(heat())
    reductor.extend_basis(U[:4])
    assert (len(U), len(reductor.bases['RB'])) == (26, 3)
    with pytest.raises(ExtensionError):
        reductor.extend_basis(U[2])
    with pytest.raises(pm.InputError, match='U must be a VectorArray'):
        reductor.extend_basis(U.to_numpy())
    with pytest.raises(pm.InputError, match='product must be an operator'):
        pm.GNATReductor(heat(), product='h1')


@pytest.mark.parametrize('form', ['devices', 'residuals'])
def test_a_mess_basis_for_the_gappy_fit(form):
    mesh = examples.clamped_mesh(10).with_(time_stepper=pm.BDFTimeStepper(100), num_values=None)
    for fom, mu, modes in ((mesh, None, 30), (burgers(), 1.5, 9 if form == 'devices' else 20)):
        U = fom.solve(mu)
        RB = pm.mess(U, tol=1e-5)[0][:12]
        reductors = [pm.GNATReductor(fom, RB, [mu], form=form, modes=modes, gappy_basis=b) for b in ('pod', 'mess')]
        by_pod, by_mess = (reductor.reconstruct(reductor.reduce().solve(mu)) for reductor in reductors)
        assert relative_error(U, by_mess) < 2e-3
        assert fom is not mesh or relative_error(by_pod, by_mess) > 1e-8
