import numpy as np
import pytest
import scipy.sparse as sps
from hypothesis import given
from hypothesis import strategies as st
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.vectorarrays.list import NumpyListVectorSpace
from pymor.vectorarrays.numpy import NumpyVectorSpace
from scipy.spatial.distance import pdist, squareform

import pymor_mess as pm
from pymor_mess.algorithms.basis import LeadingModes, orthonormal_extension
from pymor_mess.algorithms.distances import Points

SPACES = pytest.mark.parametrize('space', [NumpyVectorSpace, NumpyListVectorSpace])
seeds, radii = st.integers(0, 10**6), st.floats(0.02, 0.9)


def random_walk(seed, dim=12, count=40):
    return np.cumsum(np.random.default_rng(seed).normal(size=(dim, count)), axis=1)


def as_array(matrix, space=NumpyVectorSpace):
    return space(len(matrix)).from_numpy(matrix.copy())


def residuals(matrix, RB):
    V = RB.to_numpy()
    return np.linalg.norm(matrix - V @ (V.conj().T @ matrix), axis=0)


def kept_by_counting_entropy(matrix, radius):
    close = squareform(pdist(matrix.T)) < radius
    kept, entropy = [0], 0.0
    for candidate in range(1, matrix.shape[1]):
        trial = -np.log(close[np.ix_([*kept, candidate], [*kept, candidate])].mean())
        if trial > entropy + 1e-12:
            kept, entropy = [*kept, candidate], trial
    return kept


@SPACES
@given(seeds, radii)
def test_the_rule_is_a_strict_rise_of_the_entropy_and_bounds_the_error(space, seed, eps):
    X = random_walk(seed)
    RB, data = pm.mess(as_array(X, space), eps)
    assert data['radius'] == pytest.approx(eps * pdist(X.T).max(), rel=1e-12)
    assert list(data['indices']) == kept_by_counting_entropy(X, data['radius'])
    assert residuals(X, RB).max() < data['radius']
    np.testing.assert_allclose(RB.gramian(), np.eye(len(RB)), atol=1e-12)


@given(seeds, radii)
def test_ball_means_span_the_means_and_hold_twice_the_radius(seed, eps):
    X = random_walk(seed, dim=60)
    RB, data = pm.mess(as_array(X), eps, centers='means')
    balls = squareform(pdist(X.T))[data['indices']] < data['radius']
    assert residuals(np.column_stack([X[:, ball].mean(axis=1) for ball in balls]), RB).max() < 1e-10
    assert residuals(X, RB).max() < 2 * data['radius']


def test_an_inner_product_acts_like_a_scaling_of_the_data():
    X, weights = random_walk(1, dim=30), np.geomspace(1, 1e4, 30)
    product = NumpyMatrixOperator(sps.diags(weights))
    RB, data = pm.mess(as_array(X), 0.2, product=product)
    _, expected = pm.mess(as_array(np.sqrt(weights)[:, None] * X), 0.2)
    assert list(data['indices']) == list(expected['indices'])
    assert data['error'] == pytest.approx(expected['error'])
    np.testing.assert_allclose(RB.gramian(product), np.eye(len(RB)), atol=1e-12)


@SPACES
@pytest.mark.parametrize('tol', [None, 1e-2, 1e-9])
def test_a_tolerance_is_met_with_nearly_as_few_vectors_as_an_svd_needs(space, tol):
    X = np.exp(-np.outer(np.linspace(0.1, 5, 80), np.linspace(0, 4, 120)))
    RB, data = pm.mess(as_array(X, space), tol=tol)
    errors, norms, tol = residuals(X, RB), np.linalg.norm(X, axis=0), tol or 1e-4
    measured = max(errors.max() / norms.max(), np.linalg.norm(errors) / np.linalg.norm(norms))
    assert data['error'] == pytest.approx(measured, rel=1e-3)
    assert measured <= tol
    values = np.linalg.svd(X, compute_uv=False)
    assert len(RB) <= np.count_nonzero(values > tol * values[0]) + 1


@SPACES
def test_the_diameter_is_exact_where_pruning_fails(space):
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 300)
    X = 1e6 + np.array([np.cos(angles), np.sin(angles)])
    assert Points(as_array(X, space)).diameter() == pytest.approx(pdist(X.T).max(), rel=1e-12)


@pytest.mark.parametrize('seed', range(12))
def test_the_diameter_of_orbits_is_exact(seed):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 2 * np.pi, 200)
    harmonics = np.exp(1j * np.outer(np.arange(1, 9), angles)) * rng.uniform(0.05, 0.9) ** np.arange(8)[:, None]
    X = np.vstack([harmonics.real, harmonics.imag]) + 10.0 ** -rng.integers(1, 9) * rng.normal(size=(16, 200))
    assert Points(as_array(X)).diameter() == pytest.approx(pdist(X.T).max(), rel=1e-12)


def test_complex_snapshots_keep_their_imaginary_parts():
    X = random_walk(2, dim=50) + 1j * random_walk(3, dim=50)
    RB, data = pm.mess(as_array(X), 0.1)
    assert residuals(X, RB).max() < data['radius']


@pytest.mark.parametrize(('value', 'size'), [(3.0, 1), (0.0, 0)])
@pytest.mark.parametrize('eps', [None, 0.1])
def test_equal_snapshots_keep_one(value, size, eps):
    RB, data = pm.mess(as_array(np.full((5, 7), value)), eps)
    assert (len(RB), list(data['indices'])) == (size, [0])
    assert data['error'] < 1e-15


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        ({'eps': 0}, 'got 0'),
        ({'eps': 1.5}, r'got 1\.5'),
        ({'eps': np.nan}, 'got nan'),
        ({'radius': -2}, 'radius.*-2'),
        ({'eps': 0.1, 'radius': 1}, 'not both'),
        ({'tol': 0}, 'tol'),
        ({'centers': 'medians'}, 'medians'),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pm.mess(as_array(random_walk(0)), **arguments)


@SPACES
def test_a_nan_snapshot_is_named(space):
    X = random_walk(0)
    X[3, 17] = np.nan
    with pytest.raises(ValueError, match=r'snapshot 17.*NaN'):
        pm.mess(as_array(X, space), 0.1)
    with pytest.raises(ValueError, match=r'snapshot 17.*NaN'):
        pm.MESSSampler(0.1).offer(as_array(X, space))


def test_correlation_sum_and_dimension_against_direct_counts():
    X = random_walk(4)
    relative = squareform(pdist(X.T)) / pdist(X.T).max()
    np.testing.assert_allclose(pm.correlation_sum(as_array(X), [0.1, 0.5]), [(relative < e).mean() for e in (0.1, 0.5)])
    assert pm.entropy_estimate(as_array(X), 0.3) == pytest.approx(-np.log((relative < 0.3).mean()))
    # Distances on a line have the density 2 (1 - d), so the mean of their logarithm is -3/2.
    line = as_array(np.outer(np.ones(3), np.linspace(0, 1, 1500)))
    assert pm.correlation_dimension(line) == pytest.approx(2 / 3, rel=1e-2)


def test_estimate_eps_minimises_the_misfit_of_the_power_law():
    X = random_walk(5)
    distances = pdist(X.T) / pdist(X.T).max()
    dimension, tried = -1 / np.log(distances).mean(), np.sort(distances)[:-1]
    sums = np.array([(squareform(distances) < eps).mean() for eps in tried])
    assert pm.estimate_eps(as_array(X)) == pytest.approx(
        tried[np.argmin(abs(dimension - np.log(sums) / np.log(tried)))]
    )


@SPACES
@given(seeds, radii)
def test_a_sampler_with_a_radius_keeps_what_mess_keeps(space, seed, eps):
    U = as_array(random_walk(seed), space)
    data = pm.mess(U, eps)[1]
    sampler = pm.MESSSampler(radius=data['radius'])
    accepted = np.concatenate([sampler.offer(U[start : start + 7]) for start in range(0, len(U), 7)])
    assert sampler.indices == list(data['indices']) == list(np.flatnonzero(accepted))


@given(seeds, radii)
def test_a_sampler_that_adapts_its_radius_still_covers_every_snapshot(seed, eps):
    X = random_walk(seed, count=120) * np.geomspace(1e-6, 1, 120)
    sampler = pm.MESSSampler(eps)
    for column in X.T:
        sampler.offer(as_array(column[:, None]))
    sampler.coarsen(1.5)
    np.testing.assert_array_equal(sampler.snapshots.to_numpy(), X[:, sampler.indices])
    assert (
        squareform(pdist(X.T))[sampler.indices].min(axis=0).max()
        < sampler.radius
        <= 1.5 * eps * pdist(X.T).max() * (1 + 1e-12)
    )


def test_the_kept_vectors_do_not_grow_with_the_steps():
    def kept(steps):
        sampler, t = pm.MESSSampler(0.05), np.linspace(0, 3, steps)
        sampler.offer(as_array(np.array([np.sin(t), t**2])))
        return len(sampler)

    assert kept(20000) < 1.5 * kept(1000)


def test_leading_modes_resolve_ten_decades():
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(n, 21)))[0] for n in (200, 50))
    modes = LeadingModes(left * np.geomspace(1, 1e-10, 21) @ right.T)
    U = modes.first(40)
    np.testing.assert_allclose(modes.values, np.geomspace(1, 1e-10, 21), rtol=1e-3)
    np.testing.assert_allclose(U.T @ U, np.eye(21), atol=1e-12)
    np.testing.assert_allclose(abs(np.sum(U * left, axis=0)), 1, atol=1e-3)


def test_an_extension_drops_what_the_basis_spans():
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(30, 4)))[0]
    new = orthonormal_extension(basis, np.column_stack([basis @ rng.normal(size=4), 1e-20 * rng.normal(size=30)]))
    both = np.hstack([basis, new])
    np.testing.assert_allclose(both.T @ both, np.eye(5), atol=1e-14)
