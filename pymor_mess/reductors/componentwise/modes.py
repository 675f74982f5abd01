"""The modes of one component of a model, as many as a bound on the lack of information asks for."""

from functools import cached_property

import numpy as np
import scipy.linalg as spla
import scipy.sparse as sps
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.basis import LeadingModes
from pymor_mess.algorithms.gappy import gappy_matrix, select_samples
from pymor_mess.algorithms.mess import mess
from pymor_mess.core.errors import InputError


class ComponentModes:
    """POD or MESS of the columns of `snapshots`, in the inner product of the matrix `mass`."""

    def __init__(self, snapshots: np.ndarray, mass: sps.sparray | None = None, method: str = 'pod') -> None:
        self.snapshots = snapshots
        self.mass = mass
        self._method = method

    def basis(self, tol: float) -> np.ndarray:
        """Orthonormal modes. POD gives the fewest whose lack of information is at most `tol`."""
        if not self.snapshots.any():
            return self.snapshots[:, :0]
        if self._method == 'mess':
            span, root, coordinates = self._coordinates
            modes = mess(NumpyVectorSpace.from_numpy(coordinates), tol=tol)[0].to_numpy()
            return span @ spla.solve_triangular(root, modes)
        modes, values = self._pod
        return modes[:, : np.count_nonzero(lack_of_information(values) > tol)]

    def interpolation(self, tol: float) -> tuple[np.ndarray, np.ndarray]:
        """DEIM: the rows to sample, and the matrix that maps a vector's entries there to the whole of it."""
        modes = self.basis(tol)
        rows = select_samples(modes, modes.shape[1])
        return rows, modes @ gappy_matrix(modes, rows)

    @cached_property
    def _coordinates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The snapshots' span, the root of the mass matrix within it, and the snapshots in orthonormal coordinates."""
        span = LeadingModes(self.snapshots).first(min(self.snapshots.shape))
        try:
            root = spla.cholesky(span.T @ (span if self.mass is None else self.mass @ span))
        except np.linalg.LinAlgError:
            raise InputError('the product of a component must be positive definite') from None
        return span, root, root @ (span.T @ self.snapshots)

    @cached_property
    def _pod(self) -> tuple[np.ndarray, np.ndarray]:
        span, root, coordinates = self._coordinates
        rotation, values, _ = spla.svd(coordinates, full_matrices=False, lapack_driver='gesvd')
        return span @ spla.solve_triangular(root, rotation), values


def lack_of_information(singular_values: np.ndarray) -> np.ndarray:
    """Entry s is the relative root mean square error of the snapshots in the first s modes."""
    tails = np.cumsum(singular_values[::-1] ** 2)[::-1]
    return np.sqrt(tails / tails[0])
