"""Checks of sparse matrices from files, before compiled code follows their indices. They raise `ValueError`."""

import scipy.sparse as sps

#: Even an empty sparse matrix takes memory for each row or column, so a damaged size could exhaust it.
MAX_SPARSE_ROWS = 100_000_000


def check_sparse_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or not all(0 <= size <= MAX_SPARSE_ROWS for size in shape):
        raise ValueError(f'a sparse matrix has the shape {shape}; the limit is {MAX_SPARSE_ROWS} rows and columns')


def check_compressed(matrix: sps.sparray) -> None:
    """For a matrix that is stored by rows or by columns."""
    starts = matrix.indptr
    if (starts[1:] < starts[:-1]).any():  # SciPy looks at this only if the last of them is positive
        raise ValueError('the index pointers of a sparse matrix decrease')
    matrix.check_format(full_check=True)
