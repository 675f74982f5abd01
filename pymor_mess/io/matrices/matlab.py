"""The variables of MATLAB files, of version 7.3 (HDF5) and earlier."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io as spio
import scipy.sparse as sps

from pymor_mess.io.matrices.containers import checked_sparse, flattened


def read_mat(path: Path) -> Iterator[tuple[str, Any]]:
    with path.open('rb') as file, warnings.catch_warnings():
        warnings.simplefilter('error', spio.matlab.MatReadWarning)  # SciPy would pass over a variable
        try:
            content = spio.loadmat(file, spmatrix=False)
        except spio.matlab.MatReadWarning as warning:
            raise ValueError(warning) from None
    for name, value in content.items():
        if not name.startswith('__'):
            yield from flattened(name, value)


def hdf5_members(prefix: str, group: Any) -> Iterator[tuple[str, Any]]:
    for name in group:
        if not name.startswith('#'):
            yield from _hdf5_item(prefix + name, group[name])


def _hdf5_item(name: str, item: Any) -> Iterator[tuple[str, Any]]:
    if name.count('.') > 16 or len(name) > 1000:
        raise ValueError('its structs or cells hold themselves')
    kind = np.bytes_(item.attrs.get('MATLAB_class', b'')).decode()
    if 'MATLAB_sparse' in item.attrs:
        starts = item['jc'][()]
        values, rows = (_numbers(item['data']), item['ir'][()]) if 'ir' in item else (np.zeros(0), starts[:0])
        shape = int(item.attrs['MATLAB_sparse']), len(starts) - 1
        yield name, checked_sparse(sps.csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape=shape))
    elif kind in ('char', 'function_handle') or 'MATLAB_object_decode' in item.attrs:
        yield (
            name,
            {'char': 'text', 'function_handle': 'function'}.get(kind, 'MATLAB object; save its matrices instead'),
        )
    elif hasattr(item, 'keys'):
        yield from hdf5_members(f'{name}.', item)
    elif item.attrs.get('MATLAB_empty'):
        yield name, np.zeros((0, 0))
    elif kind == 'cell':
        for i, reference in enumerate(item[()].ravel()):
            yield from _hdf5_item(f'{name}{i + 1 if item.size > 1 else ""}', item.file[reference])
    else:
        values = _numbers(item)
        yield from flattened(name, values.T if kind else values)  # MATLAB stores columns first


def _numbers(dataset: Any) -> np.ndarray:
    values = np.asarray(dataset[()])
    return values['real'] + 1j * values['imag'] if values.dtype.names == ('real', 'imag') else values
