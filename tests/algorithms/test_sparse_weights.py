import numpy as np
import pytest
from scipy.optimize import nnls

from pymor_mess import InputError
from pymor_mess.algorithms.sparse_weights import improving_weights, sparse_weights

POINTS = (np.arange(400) + 0.5) / 400
MONOMIALS = POINTS ** np.arange(6)[:, None] / 400


def test_a_fine_quadrature_rule_shrinks_to_one_positive_weight_for_each_moment():
    fit = sparse_weights(MONOMIALS, tol=1e-11)
    assert len(fit.indices) <= 6
    assert (fit.weights > 0).all()
    np.testing.assert_allclose(MONOMIALS[:, fit.indices] @ fit.weights, 1 / np.arange(1, 7), rtol=2e-5)


def test_copies_of_a_term_become_one_with_their_number_as_its_weight():
    terms = np.repeat(np.diag([1.0, 1e-6, 0.0]), [5, 7, 2], axis=1)
    fit = sparse_weights(terms)
    assert fit.indices.tolist() == [0, 5]
    np.testing.assert_allclose(fit.weights, [5, 7])


def test_a_target_out_of_reach_ends_at_the_optimum_over_all_terms():
    rng = np.random.default_rng(0)
    terms, target = rng.normal(size=(30, 20)), rng.normal(size=30)
    weights, residual = nnls(terms, target)
    fit = sparse_weights(terms, target)
    np.testing.assert_array_equal(fit.indices, np.flatnonzero(weights))
    np.testing.assert_allclose(fit.weights, weights[fit.indices])
    assert fit.residual == pytest.approx(residual / np.linalg.norm(target))


def test_the_search_stops_at_the_tolerance_or_the_count():
    residuals = [fit.residual for fit in improving_weights(MONOMIALS)]
    assert (np.diff(residuals) < 0).all()
    assert sparse_weights(MONOMIALS, tol=1e-2).residual == next(r for r in residuals if r <= 1e-2)
    assert len(sparse_weights(MONOMIALS, max_count=3).indices) == 3
    assert sparse_weights(np.zeros((3, 4))).residual == 0


@pytest.mark.parametrize(
    ('terms', 'target', 'message'),
    [(np.ones(3), None, 'matrix'), (np.ones((3, 2)), np.ones(2), '3 rows'), (np.full((1, 1), np.nan), None, 'NaN')],
)
def test_bad_terms_are_refused(terms, target, message):
    with pytest.raises(InputError, match=message):
        sparse_weights(terms, target)
