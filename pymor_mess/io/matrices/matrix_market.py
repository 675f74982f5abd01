"""One matrix in the Matrix Market format of Boisvert, Pozo and Remington.

SciPy's reader does not serve: it takes what it understands of a number, as 0.2 of 0.2D+01, and drops the rest.
"""

import re
from pathlib import Path

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.arrays import Matrix
from pymor_mess.core.checks import check_choice
from pymor_mess.io.decoding import read_text, start_of_text
from pymor_mess.io.matrices.number_tables import as_values, read_table, sparse_from_entries

_BANNER = re.compile(r'\s*%%?MatrixMarket(?P<words>.*)', re.IGNORECASE)
_SIZE_LINE = re.compile(r'^[^\S\n]*[^%\s].*', re.MULTILINE)
_VALUE_COLUMNS = {'real': 1, 'double': 1, 'integer': 1, 'unsigned-integer': 1, 'complex': 2, 'pattern': 0}
#: From an entry to its counterpart across the diagonal.
_MIRRORS = {'symmetric': np.positive, 'skew-symmetric': np.negative, 'hermitian': np.conjugate}


def is_market(path: Path) -> bool:
    return _BANNER.match(start_of_text(path)) is not None


def read_market(path: Path) -> Matrix:
    """The matrix, sparse or dense as the file has it. Raises `ValueError`."""
    text = read_text(path, kind='a Matrix Market file')
    banner = _BANNER.match(text)
    words = banner['words'].lower().split() if banner else []
    if banner is None or len(words) < 4 or words[0] != 'matrix':
        raise ValueError('it does not begin with a line like "%%MatrixMarket matrix coordinate real general"')
    layout, field, symmetry = words[1:4]
    check_choice('the format', layout, ('coordinate', 'array'))
    check_choice('the field', field, [name for name, count in _VALUE_COLUMNS.items() if count or layout != 'array'])
    check_choice('the symmetry', symmetry, ('general', *_MIRRORS))

    size_line = _SIZE_LINE.search(text, banner.end())
    sizes = size_line[0].partition('%')[0].split() if size_line else []
    if size_line is None or len(sizes) != (2 if layout == 'array' else 3) or not all(map(str.isdecimal, sizes)):
        raise ValueError(f'the line with the sizes of the matrix is missing or not valid: {" ".join(sizes)[:60]!r}')
    shape = int(sizes[0]), int(sizes[1])
    if symmetry != 'general' and shape[0] != shape[1]:
        raise ValueError(f'a {symmetry} matrix must be square, but this one is {shape[0]}x{shape[1]}')

    index_columns = 0 if layout == 'array' else 2
    line_number = 1 + text.count('\n', 0, size_line.end())
    table = read_table(text[size_line.end() :], index_columns + _VALUE_COLUMNS[field], line_number)
    values = np.ones(len(table)) if field == 'pattern' else as_values(table[:, index_columns:])
    if layout == 'array':
        return _dense(values, shape, symmetry)
    _check_count(values, int(sizes[2]))
    stored = sparse_from_entries(table[:, :2], values, shape)
    return stored if symmetry == 'general' else _mirrored(stored, symmetry)


def _check_count(values: np.ndarray, announced: int) -> None:
    if len(values) != announced:
        raise ValueError(f'it has {len(values)} entries, where its header announces {announced}')


def _dense(values: np.ndarray, shape: tuple[int, int], symmetry: str) -> np.ndarray:
    """The values run down the columns, and only over the lower triangle if the upper one follows from that."""
    if symmetry == 'general':
        _check_count(values, shape[0] * shape[1])
        return values.reshape(shape, order='F')
    first_diagonal = 1 if symmetry == 'skew-symmetric' else 0
    longest_column = shape[0] - first_diagonal
    _check_count(values, longest_column * (longest_column + 1) // 2)
    columns, rows = np.triu_indices(shape[0], first_diagonal)
    matrix = np.zeros(shape, values.dtype)
    matrix[columns, rows] = _MIRRORS[symmetry](values)
    matrix[rows, columns] = values
    return matrix


def _mirrored(stored: sps.coo_array, symmetry: str) -> sps.sparray:
    below = sps.tril(stored, -1, 'csr')
    above = sps.triu(stored, 1, 'csr')
    if below.astype(bool).multiply(above.T.astype(bool)).count_nonzero():
        raise ValueError(f'it is marked {symmetry}, but stores entries on both sides of the diagonal: mark it general')
    mirror = (below + above).T
    mirror.data = _MIRRORS[symmetry](mirror.data)
    return sps.csc_array(stored + mirror)
