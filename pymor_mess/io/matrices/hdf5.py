"""The variables of MATLAB files of version 7.3, which are HDF5.

On a damaged file the HDF5 library may crash or never return. So this module runs as a process of its own, which writes
the variables to its standard output: for each a line of JSON, and then its arrays in NumPy's format.
"""

from __future__ import annotations

import io
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import scipy.sparse as sps

from pymor_mess.io.matrices.containers import OBJECT, Text, Variable, checked_sparse, entry_name, flattened

if TYPE_CHECKING:
    import h5py

_SIGNATURE = b'\x89HDF\r\n\x1a\n'
# Far more time than any whole file needs, even on a busy machine.
_LEAST_SECONDS, _BYTES_PER_SECOND = 60, 1e5
_MOST_LEVELS = 16
_LONGEST_NAME = 1000
_MOST_EXPANSION, _ALWAYS_EXPANDED_BYTES = 2000, 2**27  # deflate reaches a factor of about 1000


def is_hdf5(start: bytes) -> bool:
    """MATLAB puts a header of 512 bytes first."""
    return _SIGNATURE in (start[:8], start[512:520])


def read_hdf5(path: Path) -> Iterator[tuple[str, Variable]]:
    """Raises `ValueError` for a damaged file."""
    try:
        process = subprocess.run(
            [sys.executable, '-P', '-m', __name__, str(path)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=os.environ | {'PYTHONPATH': os.pathsep.join(filter(None, sys.path))},
            timeout=_LEAST_SECONDS + path.stat().st_size / _BYTES_PER_SECOND,
        )
    except subprocess.TimeoutExpired:
        raise ValueError('the HDF5 library does not come to an end on it') from None
    if process.returncode != 0:
        complaints = process.stderr.decode(errors='replace').strip().splitlines()
        raise ValueError(complaints[-1] if complaints else 'the HDF5 library crashes on it')
    stream = io.BytesIO(process.stdout)
    while line := stream.readline():
        name, kind, detail = json.loads(line)
        if kind == 'sparse':
            yield name, sps.csc_array(tuple(np.load(stream) for _ in range(3)), shape=tuple(detail))
        else:
            yield name, np.load(stream) if kind == 'dense' else Text(detail) if kind == 'text' else detail


def _write_variable(name: str, value: Variable, stream: BinaryIO) -> None:
    header: tuple[str, object]
    arrays: tuple[np.ndarray, ...]
    if isinstance(value, str):
        header = ('text' if isinstance(value, Text) else 'description', value)
        arrays = ()
    elif isinstance(value, np.ndarray):
        header = ('dense', None)
        arrays = (value,)
    else:
        header = ('sparse', value.shape)
        arrays = (value.data, value.indices, value.indptr)
    stream.write(json.dumps([name, *header]).encode() + b'\n')
    for array in arrays:
        content = io.BytesIO()  # NumPy cannot write to a pipe
        np.save(content, array, allow_pickle=False)
        stream.write(content.getbuffer())


def _members(prefix: str, group: h5py.Group) -> Iterator[tuple[str, Variable]]:
    for name in group:
        if not name.startswith('#'):
            yield from _variables(prefix + name, group[name])


def _variables(name: str, item: h5py.Group | h5py.Dataset) -> Iterator[tuple[str, Variable]]:
    if name.count('.') > _MOST_LEVELS or len(name) > _LONGEST_NAME:
        raise ValueError('its structs or cells hold themselves')
    kind = np.bytes_(item.attrs.get('MATLAB_class', b'')).decode()
    if 'MATLAB_sparse' in item.attrs:
        yield name, _sparse(item)
    elif kind in ('char', 'function_handle') or 'MATLAB_object_decode' in item.attrs:
        yield name, {'char': 'text', 'function_handle': 'function'}.get(kind, OBJECT)
    elif hasattr(item, 'keys'):
        yield from _members(f'{name}.', item)
    elif item.attrs.get('MATLAB_empty'):
        yield name, np.zeros((0, 0))
    elif kind == 'cell':
        for i, reference in enumerate(_values(item).ravel()):
            yield from _variables(entry_name(name, i, item.size), item.file[reference])
    else:
        values = _values(item)
        yield from flattened(name, values.T if kind else values)  # MATLAB stores columns first


def _sparse(group: h5py.Group) -> sps.csc_array:
    starts = _values(group['jc']).astype(np.int64)
    shape = int(group.attrs['MATLAB_sparse']), len(starts) - 1
    if 'ir' not in group:  # there is no entry
        return checked_sparse(sps.csc_array((np.zeros(0), starts[:0], starts), shape=shape))
    rows = _values(group['ir']).astype(np.int64)
    return checked_sparse(sps.csc_array((_values(group['data']), rows, starts), shape=shape))


def _values(dataset: h5py.Dataset) -> np.ndarray:
    if dataset.nbytes > max(_MOST_EXPANSION * dataset.file.id.get_filesize(), _ALWAYS_EXPANDED_BYTES):
        raise ValueError(f'the file is too small for an array of the shape {dataset.shape}')
    values = np.asarray(dataset[()])
    return values['real'] + 1j * values['imag'] if values.dtype.names == ('real', 'imag') else values


def _main(path: str) -> None:
    import h5py

    with h5py.File(path, 'r') as file:
        for name, value in _members('', file):
            _write_variable(name, value, sys.stdout.buffer)


if __name__ == '__main__':
    _main(sys.argv[1])
