"""Reduction on a backend that has neither `to_numpy` nor `from_numpy`."""

from functools import partial

import pytest
from opaque_backend import OpaqueSpace, opaque_model, opaque_operator, reveal
from pymor import basic
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.analyticalproblems.burgers import burgers_problem
from pymor_examples import burgers, plate, relative_error

import pymor_mess as pm

REDUCTORS = {
    'gnat': pm.GNATReductor,
    'gnat-residuals': partial(pm.GNATReductor, form='residuals', modes=16),
    'gnat-unsampled': partial(pm.GNATReductor, form='unsampled'),
    'galerkin': pm.GalerkinReductor,
    'galerkin-mess': partial(pm.GalerkinReductor, gappy_basis='mess'),
    'galerkin-unsampled': partial(pm.GalerkinReductor, sampling=False),
}


def both_results(make, fom, opaque, RB, training, mu, input=None):
    reductors = make(fom, RB, training), make(opaque, opaque.solution_space.make_array(RB), training)
    on_numpy, hidden = (reductor.reconstruct(reductor.reduce().solve(mu, input=input)) for reductor in reductors)
    assert hidden in opaque.solution_space
    return on_numpy, reveal(hidden)


@pytest.mark.parametrize('make', REDUCTORS.values(), ids=REDUCTORS)
def test_the_result_is_that_on_numpy(make):
    fom = burgers()
    U = fom.solve(1.5)
    on_numpy, hidden = both_results(make, fom, opaque_model(fom), pm.mess(U, tol=1e-3)[0], [1.5], 1.5)
    assert relative_error(on_numpy, hidden) < 1e-8 < relative_error(U, hidden) < 1e-2


def test_an_operator_without_restricted_gives_the_same():
    fom = burgers()
    RB = pm.mess(fom.solve(1.5), tol=1e-3)[0]
    with pytest.warns(pm.PerformanceWarning, match='no `restricted`'):
        on_numpy, hidden = both_results(pm.GNATReductor, fom, opaque_model(fom, restricts=False), RB, [1.5], 1.5)
    assert relative_error(on_numpy, hidden) < 1e-8


@pytest.mark.parametrize('make', [pm.GNATReductor, pm.GalerkinReductor])
def test_a_linear_model_with_inputs_and_a_parametric_start(make):
    fom = plate()
    RB = pm.mess(fom.solve([1, 2], input=[1, 0]), tol=1e-3)[0]
    assert relative_error(*both_results(make, fom, opaque_model(fom), RB, None, [2, 1], [1, 1])) < 1e-9


def test_nothing_of_full_size_is_gathered():
    options = {'diameter': 1 / 1000, 'time_stepper': ImplicitEulerTimeStepper(4), 'num_flux': 'engquist_osher'}
    fom = opaque_model(basic.discretize_instationary_fv(burgers_problem(), **options)[0])
    reductor = pm.GNATReductor(fom, training_set=[1.5])
    reductor.extend_basis(fom.solve(1.5))
    rom = reductor.reduce()
    assert max(fom.solution_space.asked) < fom.order / 10
    assert relative_error(fom.solve(1.5), reductor.reconstruct(rom.solve(1.5))) < 1e-5


def test_reduce_model_over_a_range():
    fom = opaque_model(plate())
    rom, report = pm.reduce_model(fom, 1e-3, parameter_ranges={'k': (0.5, 1)}, input=[1, 0])
    assert pm.output_error(plate().output([0.6, 0.9], input=[1, 0]), rom.output([0.6, 0.9])) < 1e-3
    assert (
        relative_error(plate().solve([0.6, 0.9], input=[1, 0]), reveal(report.reconstruct(rom.solve([0.6, 0.9]))))
        < 0.02
    )


def test_the_gappy_fit():
    fom, mu = burgers(), burgers().parameters.parse(1.5)
    space = OpaqueSpace(fom.order)
    states = fom.solve(mu)
    U, values = (space.make_array(part) for part in (states, fom.operator.apply(states, mu=mu)))
    basis = pm.mess(values, tol=1e-9)[0]
    known = pm.select_samples(basis)
    assert len(set(known)) == 2 * len(basis)
    assert relative_error(values, pm.gappy_reconstruct(values, basis, known)) < 1e-7
    gappy = pm.GappyOperator(opaque_operator(fom.operator, space), basis)
    assert relative_error(values, gappy.apply(U, mu=mu)) < 1e-7
