"""Models as pyMOR's and scikit-fem's users have them."""

from functools import cache

import numpy as np
import pytest
from pymor import basic
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.analyticalproblems.burgers import burgers_problem
from pymor.models.examples import heat_equation_example
from pymor.operators.constructions import LinearInputOperator


def relative_error(U, approximation):
    return (U - approximation).norm().max() / U.norm().max()


@cache
def heat():
    """No outputs, a nonzero start, and a right-hand side that depends on time. The parameter is `top`."""
    return heat_equation_example(10, 25)


@cache
def burgers(stepper=ImplicitEulerTimeStepper, steps=10):
    options = {'diameter': 1 / 40, 'time_stepper': stepper(steps), 'num_flux': 'engquist_osher'}
    return basic.discretize_instationary_fv(burgers_problem(), **options)[0]


@cache
def plate(stepper=ImplicitEulerTimeStepper):
    """Heat in a plate from scikit-fem: a vector parameter `k`, two inputs, two outputs and a parametric start."""
    skfem = pytest.importorskip('skfem')
    from skfem.models.poisson import laplace, mass, unit_load

    mesh = skfem.MeshTri().refined(3)
    whole = skfem.Basis(mesh, skfem.ElementTriP1())
    halves = [whole.with_elements(lambda x, side=side: side * (x[0] - 0.5) > 0) for side in (-1, 1)]
    M, *stiffnesses = (
        basic.NumpyMatrixOperator(form.assemble(part).tocsc())
        for form, part in [(mass, whole), *((laplace, half) for half in halves)]
    )
    k = [basic.ProjectionParameterFunctional('k', 2, i) for i in range(2)]
    loads = np.column_stack([unit_load.assemble(half) for half in halves])
    x, y = whole.doflocs
    flat, bump = (basic.VectorOperator(M.source.from_numpy(values)) for values in (1 + 0 * x, np.cos(3 * x) * y))
    return basic.InstationaryModel(
        1.0,
        flat + bump * basic.ExpressionParameterFunctional('sqrt(k[1])', {'k': 2}),
        basic.LincombOperator([M, *stiffnesses], [1.0, *k]),
        LinearInputOperator(basic.NumpyMatrixOperator(loads)),
        mass=M,
        time_stepper=stepper(20),
        output_functional=basic.NumpyMatrixOperator(loads.T),
        products={'l2': M, 'h1': (M + stiffnesses[0] + stiffnesses[1]).assemble()},
    )
