"""The named variables of a file of MATLAB, Octave or NumPy, or of a set of Matrix Market files."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.checks import import_extra
from pymor_mess.core.errors import InputError
from pymor_mess.io.decoding import start_of_text
from pymor_mess.io.matrices.containers import DAMAGE, Variable, checked_sparse, first_bytes, flattened
from pymor_mess.io.matrices.file_sets import is_one_matrix, members_of_set, read_set
from pymor_mess.io.matrices.hdf5 import is_hdf5, read_hdf5
from pymor_mess.io.matrices.matlab import read_mat
from pymor_mess.io.matrices.octave import ADVICE, is_octave_text, read_octave
from pymor_mess.io.replacing import check_not_an_output

_SUFFIXES = ('.mat', '.npz', '.mtx')
_OCTAVE_BINARY = 'Octave-1-'


def is_matrix_file(path: str | Path) -> bool:
    """Whether `path` is meant to hold matrices, and so is no netlist."""
    path = Path(path)
    if path.suffix.lower() in _SUFFIXES:
        return True
    if not path.is_file():
        return bool(members_of_set(path))
    return is_one_matrix(path) or is_octave_text(path) or first_bytes(path).startswith(b'MATLAB 5.0 MAT')


def read_variables(path: str | Path) -> dict[str, Variable]:
    """The variables by name. Numbers come as arrays or sparse matrices; anything else as a `str`.

    Fields of structs are named `sys.A`, and the entries of a cell array `A` are `A1`, `A2`, ... as MATLAB counts.
    """
    path = Path(path)
    if not path.exists() and not members_of_set(path):
        raise InputError(f'there is no file {path}')
    check_not_an_output(path)
    try:
        pairs = list(_read_by_format(path))
    except InputError:
        raise
    except DAMAGE as error:
        message = f'{path} is not a MATLAB, Octave, NumPy or Matrix Market file, or is damaged: {error}'
        raise InputError(message) from error
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise InputError(f'{path} has two variables named {name}')
    return dict(pairs)


def _read_by_format(path: Path) -> Iterator[tuple[str, Variable]]:
    if not path.is_file() or is_one_matrix(path):
        return read_set(path)
    start = first_bytes(path)
    if start.startswith(b'PK'):
        return _read_npz(path)
    if is_hdf5(start):
        import_extra('h5py', 'h5py', 'Reading a MATLAB v7.3 file')
        return read_hdf5(path)
    if is_octave_text(path):
        return read_octave(path)
    if start.startswith(_OCTAVE_BINARY.encode()) or start_of_text(path).startswith(_OCTAVE_BINARY):
        raise InputError(f"{path} is in Octave's own binary format, which is not read: {ADVICE}")
    return read_mat(path)


def _read_npz(path: Path) -> Iterator[tuple[str, Variable]]:
    arrays = {}
    with path.open('rb') as file, np.load(file, allow_pickle=False) as archive:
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
        layout = np.bytes_(np.asarray(arrays.pop(f'{name}_format', 'csr')).item()).decode()
        build = {'csr': sps.csr_array, 'csc': sps.csc_array}[layout]
        yield name, checked_sparse(build((data, indices, starts), tuple(shape)))
    for name, array in arrays.items():
        yield from flattened(name, array)
