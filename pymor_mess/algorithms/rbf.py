"""Interpolation by radial basis functions, as a scikit-learn regressor."""

import math
from numbers import Real
from typing import Any

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from pymor_mess.core.checks import check_choice, check_count, check_positive
from pymor_mess.core.errors import InputError

# The least degree of the polynomial tail that makes each kernel's interpolation problem uniquely solvable.
_LEAST_DEGREE = {
    'thin_plate_spline': 1,
    'cubic': 1,
    'inverse_multiquadric': -1,
    'inverse_quadratic': -1,
    'gaussian': -1,
}
_RESOLUTION = 1e-9


class RBFRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """The interpolant g(x) = sum_i c_i phi(gamma |x - x_i|) + p(x), with a polynomial p.

    This is equation (18) of Chellappa, Feng, de la Rubia and Benner. Distances are Euclidean, so scale the features
    first. Samples that coincide are averaged, and directions in which the samples do not vary are ignored.

    Parameters
    ----------
    kernel
        phi(r): `'thin_plate_spline'` r^2 log r, `'inverse_multiquadric'` 1 / sqrt(1 + r^2), `'inverse_quadratic'`
        1 / (1 + r^2), `'gaussian'` exp(-r^2) or `'cubic'` r^3.
    gamma
        The inverse length scale. Without smoothing it has no effect on the thin-plate spline and the cubic.
    degree
        The degree of p; -1 for none.
    smoothing
        Added to the diagonal of the kernel matrix. With 0 the samples are interpolated.
    """

    def __init__(
        self, kernel: str = 'thin_plate_spline', *, gamma: float = 1.0, degree: int = 1, smoothing: float = 0.0
    ) -> None:
        self.kernel = kernel
        self.gamma = gamma
        self.degree = degree
        self.smoothing = smoothing

    def fit(self, X: np.ndarray, y: np.ndarray) -> 'RBFRegressor':
        """Compute the interpolant of values at samples.

        Parameters
        ----------
        X
            The samples, of shape (samples, features).
        y
            The values, of shape (samples,) or (samples, targets).

        Returns
        -------
        The regressor itself.

        Raises
        ------
        InputError
            If a setting is not valid, or the samples do not determine the interpolant.
        """
        check_choice('kernel', self.kernel, _LEAST_DEGREE)
        check_positive('gamma', self.gamma)
        check_count(f'the degree for the kernel {self.kernel}', self.degree, _LEAST_DEGREE[self.kernel])
        if not isinstance(self.smoothing, Real) or not 0 <= self.smoothing < math.inf:
            raise InputError(f'smoothing must be a number of at least 0, got {self.smoothing!r}')
        X, y = validate_data(self, X, y, dtype=float, multi_output=True, y_numeric=True)

        self.origin_: np.ndarray = X.mean(axis=0)
        _, spreads, axes = np.linalg.svd(X - self.origin_, full_matrices=False)
        self.axes_: np.ndarray = axes[spreads > max(_RESOLUTION * spreads[0], 1e-14 * np.linalg.norm(X))].T
        self.mean_: Any = np.mean(y, axis=0, dtype=float)
        self.interpolant_: Any = None
        if self.axes_.size:
            centres, values = _merge_coincident((X - self.origin_) @ self.axes_, y)
            options = {'kernel': self.kernel, 'epsilon': self.gamma, 'degree': self.degree, 'smoothing': self.smoothing}
            try:
                self.interpolant_ = RBFInterpolator(centres, values, **options)
            except (np.linalg.LinAlgError, ValueError) as error:
                raise InputError(
                    f'{len(centres)} distinct samples do not determine the interpolant: {error}'
                ) from error
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Evaluate the interpolant.

        Parameters
        ----------
        X
            The points, of shape (points, features).

        Returns
        -------
        The values, of shape (points,) or (points, targets).
        """
        check_is_fitted(self)
        X = validate_data(self, X, dtype=float, reset=False)
        if self.interpolant_ is None:
            return np.full((len(X), *self.mean_.shape), self.mean_)
        return self.interpolant_((X - self.origin_) @ self.axes_)


def _merge_coincident(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Average the samples that coincide, which would make the kernel matrix singular."""
    tree = KDTree(points)
    close = tree.sparse_distance_matrix(tree, _RESOLUTION * np.ptp(points, axis=0).max(), output_type='coo_matrix')
    close.data[:] = 1
    count, groups = connected_components(close, directed=False)
    sums = np.zeros((count, *values.shape[1:]))
    np.add.at(sums, groups, values)
    return points[np.unique(groups, return_index=True)[1]], (sums.T / np.bincount(groups)).T
