"""Saved models: a zip archive of `.npy` arrays and a JSON manifest. docs/file-format.md describes it."""

from __future__ import annotations

import io
import json
import lzma
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sps
from pymor.models.interface import Model

from pymor_mess import __version__
from pymor_mess.core.errors import InputError, ModelFileError
from pymor_mess.io.replacing import check_not_an_output, replacing
from pymor_mess.io.rom.checks import check_loaded, check_type
from pymor_mess.io.rom.codecs import all_codecs

if TYPE_CHECKING:
    from pymor_mess.reductors.report import ReductionReport

FORMAT_VERSION = 1
_MANIFEST = 'manifest.json'
# What the readers of zip, JSON and NumPy raise for a damaged file, and what constructors raise for wrong fields.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, tokenize.TokenError, SyntaxError, EOFError, OSError, MemoryError),
    *(LookupError, ValueError, TypeError, AttributeError, AssertionError, ArithmeticError, RuntimeError),
)
#: The entries of a report that `pymor-mess info` shows.
_REPORT_TYPES: dict[str, type | UnionType] = {
    'method': str,
    'fom_order': int,
    'error': int | float | None,
    'tolerance': int | float,
    'converged': bool,
    'notes': list,
}


def save_rom(rom: Model, path: str | Path, report: ReductionReport | None = None) -> None:
    """Write a reduced model to one file that holds no code and needs no netlist.

    Parameters
    ----------
    rom
        The model, a `ReducedDriftDiffusionDiode` or a `ReducedDriftDiffusionDevice`.
    path
        The file to write. An existing one is replaced only on success.
    report
        The report from `reduce_model`, which is kept for `pymor-mess info`.

    Raises
    ------
    InputError
        If a part of the model is code, such as a Python function, or the file cannot be written.
    """
    encoder = _Encoder()
    if isinstance(rom, tuple):
        raise InputError('save_rom takes the model alone: reduce_model returns the pair (model, report)')
    manifest = {'format': FORMAT_VERSION, 'written_by': f'pymor_mess {__version__}', 'model': encoder.encode(rom)}
    manifest |= {'objects': encoder.objects, 'report': None if report is None else report.as_dict()}
    with replacing(path) as temporary, zipfile.ZipFile(temporary, 'w', zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_MANIFEST, json.dumps(manifest, allow_nan=False))
        for number, array in enumerate(encoder.arrays):
            with archive.open(f'{number}.npy', 'w', force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def load_rom(path: str | Path) -> Any:
    """Read a model that `save_rom` wrote, in this release or an earlier one.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    The model, or the reduced device, that was saved.

    Raises
    ------
    ModelFileError
        If the file is missing or damaged, has a newer format, or names a device law that is not imported.
    """
    manifest = read_manifest(path)
    try:
        with zipfile.ZipFile(path) as archive:
            decoder = _Decoder(archive, manifest['objects'])
            return decoder.decode({'object': manifest['model']['object']})
    except ModelFileError as error:
        raise ModelFileError(f'{path}: {error}') from None
    except _DAMAGE as error:
        raise ModelFileError(f'{path} is damaged: {str(error) or type(error).__name__}') from error


def read_manifest(path: str | Path) -> dict[str, Any]:
    """The manifest of a saved model, with its `format`, `written_by` and `report`."""
    if not Path(path).is_file():
        raise ModelFileError(f'there is no file {path}')
    check_not_an_output(path)
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = json.loads(archive.read(_MANIFEST))
        newer = manifest['format'] > FORMAT_VERSION
        if not newer and manifest.get('report') is not None:
            for key, kind in _REPORT_TYPES.items():
                check_type(f"the report's {key}", manifest['report'][key], kind)
    except _DAMAGE as error:
        raise ModelFileError(f'{path} is not a saved model, or is truncated or damaged: {error}') from error
    if newer:
        raise ModelFileError(
            f'{path} has format {manifest["format"]}, which is newer than format {FORMAT_VERSION} of this release: '
            'upgrade pymor_mess'
        )
    return manifest


def is_saved_model(path: str | Path) -> bool:
    """Whether the file is meant to be a saved model, even a damaged one."""
    if Path(path).suffix.lower() == '.rom':
        return True
    with open(path, 'rb') as file:
        start = file.read(30 + len(_MANIFEST))
    return start.startswith(b'PK') and start.endswith(_MANIFEST.encode())


class _Encoder:
    def __init__(self) -> None:
        self.objects: list[dict[str, Any]] = []
        self.arrays: list[np.ndarray] = []
        self._codecs = {codec.type: codec for codec in all_codecs()}
        self._seen: dict[int, tuple[Any, dict[str, int]]] = {}  # holds the objects, so that their ids stay unique

    def encode(self, value: object) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {'float': str(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, complex):
            return {'complex': self.encode((value.real, value.imag))}
        if isinstance(value, tuple | list) and type(value) not in self._codecs:
            return [self.encode(item) for item in value]
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return {'mapping': {key: self.encode(item) for key, item in value.items()}}
        if id(value) not in self._seen:
            self._seen[id(value)] = value, self._store(value)
        return self._seen[id(value)][1]

    def _store(self, value: object) -> dict[str, int]:
        if isinstance(value, np.ndarray) and value.dtype != object:
            self.arrays.append(value)
            return {'array': len(self.arrays) - 1}
        codec = self._codecs.get(sps.csr_array if sps.issparse(value) else type(value))
        if codec is None:
            raise InputError(
                f'cannot save a model that holds a {type(value).__name__}: a saved model is arrays and named device '
                'laws, and this part is code'
            )
        fields = {name: self.encode(item) for name, item in codec.fields(value).items()}
        self.objects.append({'type': codec.tag, 'fields': fields})
        return {'object': len(self.objects) - 1}


class _Decoder:
    def __init__(self, archive: zipfile.ZipFile, objects: list[dict[str, Any]]) -> None:
        self._archive = archive
        self._objects: list[Any] = []
        codecs = {codec.tag: codec for codec in all_codecs()}
        for entry in objects:  # an object refers only to earlier ones
            if entry['type'] not in codecs:
                raise ModelFileError(
                    f'it holds a {entry["type"]!r}, which this release does not know: upgrade pymor_mess'
                )
            fields = {name: self.decode(item) for name, item in entry['fields'].items()}
            try:
                built = codecs[entry['type']].build(**fields)
                check_loaded(built)
            except ModelFileError:
                raise
            except _DAMAGE as error:
                cause = str(error) or 'its fields do not fit together'
                raise ValueError(f'object {len(self._objects)} ({entry["type"]}): {cause}') from error
            self._objects.append(built)

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(self.decode, value))
        if not isinstance(value, dict):
            return value
        ((kind, content),) = value.items()
        match kind:
            case 'float':
                return float(content)
            case 'complex':
                return complex(*self.decode(content))
            case 'mapping':
                return {key: self.decode(item) for key, item in content.items()}
            case 'array':
                array = np.lib.format.read_array(io.BytesIO(self._archive.read(f'{content}.npy')), allow_pickle=False)
                return array.astype(array.dtype.newbyteorder('='), copy=False)  # compiled code knows no other order
            case 'object' if content >= 0:
                return self._objects[content]
        raise ValueError(f'the entry {value} is not valid')
