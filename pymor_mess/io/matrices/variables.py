"""The named variables of a MATLAB file, a NumPy archive or a set of Matrix Market files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.checks import import_extra
from pymor_mess.core.errors import InputError
from pymor_mess.io.matrices.containers import DAMAGE, checked_sparse, first_bytes, flattened
from pymor_mess.io.matrices.matlab import hdf5_members, read_mat
from pymor_mess.io.matrices.matrix_market import is_market, is_one_matrix, market_files, read_market

_HDF5 = b'\x89HDF\r\n\x1a\n'


def is_matrix_file(path: str | Path) -> bool:
    """Whether `path` is meant to hold matrices, and so is no netlist."""
    path = Path(path)
    if not path.is_file():
        return path.suffix.lower() in ('.mat', '.npz', '.mtx') or bool(market_files(path))
    return (
        path.suffix.lower() in ('.mat', '.npz', '.mtx')
        or is_market(path)
        or first_bytes(path).startswith(b'MATLAB 5.0 MAT')
    )


def read_variables(path: str | Path) -> dict[str, Any]:
    """The variables by name. Numbers come as arrays or sparse matrices; anything else as a `str`.

    Fields of structs are named `sys.A`, and the entries of a cell array `A` are `A1`, `A2`, ... as MATLAB counts.
    """
    path = Path(path)
    if not path.exists() and not market_files(path):
        raise InputError(f'there is no file {path}')
    try:
        if not path.is_file() or is_market(path) or path.suffix.lower() == '.mtx':
            pairs = list(read_market(path))
        elif first_bytes(path).startswith(b'PK'):
            pairs = list(_read_npz(path))
        elif _HDF5 in (first_bytes(path)[:8], first_bytes(path)[512:520]):
            with import_extra('h5py', 'h5py', 'Reading a MATLAB v7.3 file').File(path, 'r') as file:
                pairs = list(hdf5_members('', file))
        else:
            pairs = list(read_mat(path))
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f'{path} is not a MATLAB, NumPy or Matrix Market file, or is damaged: {error}') from error
    variables = dict(pairs)
    if len(variables) < len(pairs):
        names = [name for name, _ in pairs]
        raise InputError(f'{path} has two variables named {next(name for name in names if names.count(name) > 1)}')
    return variables


def _read_npz(path: Path) -> Iterator[tuple[str, Any]]:
    with np.load(path, allow_pickle=False) as archive:
        if is_one_matrix(path):
            yield from read_market(path)
            return
        arrays = {}
        for name in archive.files:
            try:
                arrays[name] = archive[name]
            except ValueError as error:
                if 'pickle' not in str(error):
                    raise
                raise InputError(
                    f'{name} in {path} is a pickled object, which is not loaded since it could run code: save sparse '
                    'matrices with scipy.io.savemat, or one in a file with scipy.sparse.save_npz'
                ) from None
    for name in [key.removesuffix('_indptr') for key in arrays if key.endswith('_indptr')]:
        data, indices, starts, shape = (arrays.pop(f'{name}_{part}') for part in ('data', 'indices', 'indptr', 'shape'))
        layout = np.bytes_(arrays.pop(f'{name}_format', np.array('csr')).item()).decode()
        yield (
            name,
            checked_sparse({'csr': sps.csr_array, 'csc': sps.csc_array}[layout]((data, indices, starts), tuple(shape))),
        )
    for name, array in arrays.items():
        yield from flattened(name, array)
