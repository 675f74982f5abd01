"""Sparse LU factorisation that reuses its analysis, by KLU or by SciPy's SuperLU."""

import os
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sps
from pymor.core.exceptions import InversionError
from scipy.sparse.linalg import splu

from pymor_mess.core.checks import check_choice, import_extra

# With this much work per entry of the factors, SuperLU's dense blocks beat KLU's columns.
_SUPERNODAL_FLOPS_PER_ENTRY = 150

#: How the factorisation of a step's matrix ends, unless with the number of a singular column.
FACTORED, STALE_PIVOTS = -1, -2


class PivotOrder(NamedTuple):
    """A[rows][:, columns] has its pivots on the diagonal, and nothing below the diagonal blocks between `blocks`."""

    rows: np.ndarray
    columns: np.ndarray
    blocks: np.ndarray


class SingularMatrixError(InversionError):
    """A matrix is singular. `column` is the place where that showed, if known."""

    def __init__(self, column: int | None = None) -> None:
        super().__init__('the matrix is singular')
        self.column = column


@cache
def _has_klu() -> bool:
    try:
        import nbklu  # noqa: F401
    except ImportError:
        return False
    return True


class SparseLU:
    """Factorisations of real or complex square matrices that share one sparsity pattern.

    Parameters
    ----------
    matrix
        Gives the pattern, explicit zeros included. `factor()` takes its values too.
    backend
        `'klu'`, `'superlu'` or `'auto'`. Defaults to the environment variable `PYMOR_MESS_SPARSE_LU`, else `'auto'`.
    """

    def __init__(self, matrix: sps.sparray, backend: str | None = None) -> None:
        backend = backend or os.environ.get('PYMOR_MESS_SPARSE_LU', 'auto')
        check_choice('the sparse LU backend', backend, ('auto', 'klu', 'superlu'))
        self.matrix = sps.csc_array(matrix, dtype=np.result_type(matrix.dtype, float), copy=True)
        self.matrix.sum_duplicates()
        self._klu: Any = None
        self._superlu: Any = None
        self._superlu_order: np.ndarray  # of the rows and columns that SuperLU was given
        self._symmetric_order: np.ndarray | None = None
        if backend == 'klu' or (backend == 'auto' and _has_klu()):
            self._analyse(insist=backend == 'klu')

    @property
    def backend(self) -> str:
        return 'superlu' if self._klu is None else 'klu'

    def factor(self, values: np.ndarray | None = None) -> 'SparseLU':
        """Factor the matrix with these values, in the order of `self.matrix.data`. Raises `SingularMatrixError`."""
        if values is not None:
            self.matrix.data = values.astype(self.matrix.dtype, copy=False)
        if not np.isfinite(self.matrix.data).all():
            raise SingularMatrixError
        if self._klu is None:
            self._factor_superlu()
        else:
            self._factor_klu()
        return self

    def solve(self, rhs: np.ndarray, transpose: bool = False) -> np.ndarray:
        """Solve for a vector or for the columns of a matrix. The transpose is not conjugated."""
        if rhs.dtype.kind == 'c' and self.matrix.dtype.kind != 'c':
            return self.solve(rhs.real, transpose) + 1j * self.solve(rhs.imag, transpose)
        if self._klu is None:
            order, solution = self._superlu_order, np.empty_like(rhs, self.matrix.dtype)
            permuted = rhs[order].astype(solution.dtype, copy=False)
            solution[order] = self._superlu.solve(permuted, 'T' if transpose else 'N')
            return solution
        rows = np.array(rhs.T, self.matrix.dtype, order='C')
        return (self._klu.tsolve_(rows) if transpose else self._klu.solve_(rows)).T if rows.size else rows.T

    def pivot_order(self) -> PivotOrder:
        """The pivots of the last factorisation."""
        if self._klu is not None:
            parts = self._klu.extract()
            return PivotOrder(parts['P'], parts['Q'], parts['R'])
        rows = self._superlu_order[np.argsort(self._superlu.perm_r)]
        columns = self._superlu_order[np.argsort(self._superlu.perm_c)]
        return PivotOrder(rows, columns, np.array([0, len(rows)]))

    def is_supernodal(self) -> bool:
        """Whether the last factors are SuperLU's, and so dense that no code for sparse columns can match it."""
        if self._klu is not None:
            return False
        L, U = self._superlu.L, self._superlu.U
        flops = 2.0 * np.diff(L.indptr) @ np.bincount(U.indices, minlength=U.shape[0])
        return bool(flops > _SUPERNODAL_FLOPS_PER_ENTRY * (L.nnz + U.nnz))

    def _analyse(self, insist: bool) -> None:
        nbklu = import_extra('nbklu', 'nbklu', 'The KLU backend')
        klu = nbklu.KLUSolver(index_bits=32, complex_values=self.matrix.dtype.kind == 'c', singular_as_error=True)
        klu.analyze(self.matrix.shape[0], self.matrix.indptr, self.matrix.indices)
        entries = klu.symbolic.lnz + klu.symbolic.unz
        if insist or klu.symbolic.est_flops <= _SUPERNODAL_FLOPS_PER_ENTRY * entries:
            self._klu = klu

    def _factor_klu(self) -> None:
        from nbklu import KLUSingularException

        try:
            self._klu.factor(self.matrix.data)
        except KLUSingularException:
            self._klu.numeric = None  # nbklu keeps a null pointer here, and would crash on freeing it
            raise SingularMatrixError(self._klu.common.singular_col) from None

    def _factor_superlu(self) -> None:
        # A minimum-degree order of A + A' gives far less fill, but only holds while pivots stay on the diagonal.
        diagonal = abs(self.matrix.diagonal())
        dominant = (diagonal > 1e-2 * abs(self.matrix).max(axis=0).toarray().ravel()).mean() > 0.99
        options = {'permc_spec': 'MMD_AT_PLUS_A', 'diag_pivot_thresh': 1e-2, 'options': {'SymmetricMode': True}}
        # Finding that order can take far longer than factoring, so it is kept.
        order = self._symmetric_order if dominant else None
        try:
            if order is None:
                self._superlu = splu(self.matrix, **(options if dominant else {}))
            else:
                self._superlu = splu(self.matrix[order][:, order], **options | {'permc_spec': 'NATURAL'})
        except RuntimeError:
            raise SingularMatrixError from None
        self._superlu_order = np.arange(len(diagonal)) if order is None else order
        if dominant and order is None:
            self._symmetric_order = np.argsort(self._superlu.perm_c)
