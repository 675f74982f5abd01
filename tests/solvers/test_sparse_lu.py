from importlib.util import find_spec

import numpy as np
import pytest
import scipy.sparse as sps

import pymor_mess as pm
from pymor_mess import examples
from pymor_mess.solvers.repivoting_lu import RepivotingLU
from pymor_mess.solvers.sparse_lu import FACTORED, STALE_PIVOTS, SparseLU

KLU = pytest.param('klu', marks=pytest.mark.skipif(find_spec('nbklu') is None, reason='nbklu is not installed'))
BACKENDS = pytest.mark.parametrize('backend', [KLU, 'superlu'])


@BACKENDS
@pytest.mark.parametrize('factor', [1.0, 1 + 2j])
def test_solves_equal_dense_ones(backend, factor):
    rng = np.random.default_rng(0)
    matrix = sps.random(30, 30, 0.2, random_state=rng) + factor * sps.eye(30)
    lu, rhs = SparseLU(matrix, backend).factor(), rng.normal(size=(30, 3)) + 1j
    np.testing.assert_allclose(lu.solve(rhs), np.linalg.solve(matrix.toarray(), rhs))
    np.testing.assert_allclose(
        lu.solve(rhs[:, 0].real, transpose=True), np.linalg.solve(matrix.toarray().T, rhs[:, 0].real)
    )


@BACKENDS
def test_new_values_get_new_pivots_when_the_old_ones_fail(backend, monkeypatch):
    monkeypatch.setenv('PYMOR_MESS_SPARSE_LU', backend)
    lu = RepivotingLU(sps.csc_array(np.ones((2, 2))), remember=False)
    assert lu.factor_values(np.array([2.0, 1, 1, 2]), 1.0) == FACTORED
    crossed = np.array([1e-18, 1, 1, 1e-18])
    assert lu.fixed.factor_values(crossed, 1.0) == STALE_PIVOTS
    assert lu.factor_values(crossed, 1.0) == FACTORED
    np.testing.assert_allclose(lu.solve(np.array([1.0, 2])), [2, 1])
    for singular in (np.ones(4), np.array([1, np.nan, 0, 1])):
        assert lu.factor_values(singular, 1.0) >= 0
    assert lu.factor_values(np.array([2.0, 0, 0, 4]), 1.0) == FACTORED
    np.testing.assert_allclose(lu.solve(np.ones(2)), [0.5, 0.25])


@BACKENDS
def test_a_transient_reuses_factorisations_and_agrees_with_plain_newton(backend, monkeypatch):
    monkeypatch.setenv('PYMOR_MESS_SPARSE_LU', backend)
    fom = examples.clamped_mesh(11).with_(time_stepper=pm.BDFTimeStepper(200), num_values=None)
    data = fom.compute(output=True, statistics=True)
    plain = fom.with_time_stepper(solver=pm.Newton(1e-12, reuse=False)).compute(output=True, statistics=True)
    np.testing.assert_allclose(data['output'], plain['output'], atol=1e-7)
    assert data['statistics']['factorisations'] < plain['statistics']['factorisations'] / 3


@BACKENDS
@pytest.mark.parametrize('seed', range(4))
def test_factors_on_fixed_pivots_solve_like_dense_ones_and_are_remembered(backend, seed, monkeypatch):
    """Sparse enough to have several diagonal blocks; odd seeds move the pivots off the diagonal."""
    monkeypatch.setenv('PYMOR_MESS_SPARSE_LU', backend)
    rng = np.random.default_rng(seed)
    matrix = sps.csr_array(sps.random(60, 60, 0.03, random_state=rng) + sps.diags(rng.uniform(1, 9, 60)))
    matrix = sps.csc_array(matrix[rng.permutation(60)] if seed % 2 else matrix)
    matrix.sort_indices()
    other = matrix.copy()
    other.data *= rng.uniform(0.5, 2, matrix.nnz)
    lu, rhs = RepivotingLU(matrix, remember=True), rng.normal(size=60)
    assert lu.factor_values(matrix.data, 1.0) == FACTORED
    assert lu.fixed.factor_values(other.data, 2.0) == FACTORED
    np.testing.assert_allclose(lu.solve(rhs), np.linalg.solve(other.toarray(), rhs))
    assert not lu.recall(3.0)
    assert lu.recall(1.0)
    np.testing.assert_allclose(lu.solve(rhs), np.linalg.solve(matrix.toarray(), rhs))


@BACKENDS
def test_dense_factors_are_left_to_the_library_and_remembered(backend, monkeypatch):
    monkeypatch.setenv('PYMOR_MESS_SPARSE_LU', backend)
    rng = np.random.default_rng(0)
    matrix = sps.csc_array(rng.normal(size=(300, 300)))
    lu, rhs = RepivotingLU(matrix, remember=True), rng.normal(size=300)
    for alpha in (1.0, 2.0):
        assert lu.factor_values(alpha * matrix.data, alpha) == FACTORED
    assert (lu.fixed is None) == (backend == 'superlu')
    assert lu.recall(1.0)
    np.testing.assert_allclose(lu.solve(rhs), np.linalg.solve(matrix.toarray(), rhs))
