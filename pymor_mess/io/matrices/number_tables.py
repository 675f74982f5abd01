"""Tables of numbers in text files, as C, Fortran and spreadsheets write them. A number is read whole or refused."""

import io
import re
import warnings

import numpy as np
import scipy.sparse as sps

from pymor_mess.io.sparse_indices import check_sparse_shape

_COMMENT = re.compile('%.*')
# Fortran writes 1.0D+01 in double precision, and leaves out the letter to fit an exponent of three digits.
_FORTRAN_LETTER = re.compile(r'(?<=[\d.])[dDqQ](?=[+-]?\d)')
_FORTRAN_WITHOUT_LETTER = re.compile(r'(\.\d+)([+-]\d{3})(?!\S)')
_DECIMAL_COMMA = re.compile(r'(?<=\d),(?=\d)')
_MAYBE_THOUSANDS = re.compile(r'(?<![\d,])[1-9]\d{0,2}(?:,\d{3})+(?!\S)')
_MINUS_SIGN = '\u2212'
_LAYOUTS_COMPARED = 4


def read_table(text: str, columns: int, first_line: int) -> np.ndarray:
    """The numbers as an array of so many columns, with a row for each line that is neither empty nor a comment.

    Raises `ValueError` with the line, where `text` begins at `first_line` of its file.
    """
    table = _table(text, columns)
    if table is None:
        plain = _in_plain_notation(text, first_line)
        table = _table(plain, columns)
        if table is None:
            raise ValueError(_first_fault(text, plain, columns, first_line))
    _check_last_number(text)
    return table


def sparse_from_entries(indices: np.ndarray, values: np.ndarray, shape: tuple[int, int]) -> sps.coo_array:
    """The matrix with `values` at the pairs of `indices`, which count from 1."""
    check_sparse_shape(shape)
    inside = (indices >= 1) & (indices <= shape) & (indices == np.floor(indices))
    if not inside.all():
        row, column = indices[np.argmin(inside.all(axis=1))]
        raise ValueError(
            f'there is no row {row:.12g}, column {column:.12g} in a matrix of {shape[0]}x{shape[1]}; indices start at 1'
        )
    rows, columns = indices.astype(np.int64).T - 1
    return sps.coo_array((values, (rows, columns)), shape=shape)


def as_values(table: np.ndarray) -> np.ndarray:
    """A column of real numbers, or the complex ones whose two parts are the columns."""
    parts = np.ascontiguousarray(table)
    return (parts.view(complex) if table.shape[1] == 2 else parts)[:, 0]


def _table(text: str, columns: int) -> np.ndarray | None:
    try:
        with warnings.catch_warnings(action='ignore', category=UserWarning):  # of a table without rows
            table = np.loadtxt(io.BytesIO(text.encode()), comments='%', ndmin=2, encoding='utf-8')
    except ValueError:
        return None
    return table.reshape(len(table), columns) if not len(table) or table.shape[1] == columns else None


def _in_plain_notation(text: str, first_line: int) -> str:
    text = _COMMENT.sub('', text).replace(_MINUS_SIGN, '-')
    if ',' in text and '.' not in text:
        doubtful = _MAYBE_THOUSANDS.search(text)
        if doubtful is not None and ',' not in _MAYBE_THOUSANDS.sub('', text):
            line = first_line + text.count('\n', 0, doubtful.start())
            raise ValueError(
                f'line {line}: the comma in {doubtful[0]} may mark decimals or thousands; write a decimal point'
            )
        text = _DECIMAL_COMMA.sub('.', text)
    return _FORTRAN_WITHOUT_LETTER.sub(r'\1e\2', _FORTRAN_LETTER.sub('e', text))


def _first_fault(text: str, plain: str, columns: int, first_line: int) -> str:
    lines = plain.split('\n')
    start = 0
    end = len(lines)
    while end - start > 1:  # bisection, since a file may have millions of lines
        middle = (start + end) // 2
        if _table('\n'.join(lines[start:middle]), columns) is None:
            end = middle
        else:
            start = middle
    written = text.split('\n')[start].strip()
    return f'line {first_line + start}: {written[:60]!r} is not {columns} number(s) with blanks between them'


def _check_last_number(text: str) -> None:
    """A file that is cut within its last number has all its entries. It shows if the numbers are written alike."""
    if not text or text[-1].isspace():
        return
    lines = text.rsplit('\n', _LAYOUTS_COMPARED)[-_LAYOUTS_COMPARED:]
    *earlier, last = (re.sub(r'\d', '0', re.sub('[+-]', '', line.split()[-1])) for line in lines if line.strip())
    alike = len(set(earlier)) == 1 and re.fullmatch(r'0?\.0+[a-zA-Z]00+', earlier[0])
    if alike and len(last) < len(earlier[0]) and earlier[0].startswith(last):
        raise ValueError(f'it seems cut off within its last number, {text.split()[-1]}; if it is whole, end that line')
