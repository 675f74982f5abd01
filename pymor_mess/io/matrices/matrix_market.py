"""Sets of files that hold one matrix each: Matrix Market, or SciPy's sparse `.npz`."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import scipy.io as spio
import scipy.sparse as sps

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.io.matrices.containers import DAMAGE, first_bytes, flattened

# `rail.A`, `rail_A.mtx`, `A1.mtx.gz`: a common stem, then the matrix's name.
_MEMBER = re.compile(r'(?:(?P<stem>.*)[._-])?(?P<name>[a-z][a-z0-9]*(?:_\d+)?)', re.IGNORECASE)
_MEMBER_SUFFIX = re.compile(r'(\.(mtx|mm))?(\.(gz|bz2))?$', re.IGNORECASE)


def is_market(path: Path) -> bool:
    if path.suffix.lower() in ('.gz', '.bz2'):
        try:
            return bool(spio.mminfo(path))
        except DAMAGE:
            return False
    return first_bytes(path).lower().startswith(b'%%matrixmarket')


def _member(path: Path) -> tuple[str, str] | None:
    match = _MEMBER.fullmatch(_MEMBER_SUFFIX.sub('', path.name.removesuffix('.npz'), count=1))
    return (match['stem'] or '', match['name']) if match else None


def market_files(path: Path) -> list[tuple[str, str, Path]]:
    """(stem, name, file) for the set that `path` names: by its folder, its stem or one of its files."""
    folder = path if path.is_dir() else path.parent
    stem = None if path.is_dir() else (_member(path) or (path.name,))[0] if path.is_file() else path.name
    members = ((_member(file), file) for file in sorted(folder.iterdir() if folder.is_dir() else ()))
    return [(*member, file) for member, file in members if member and stem in (None, member[0]) and is_one_matrix(file)]


def is_one_matrix(file: Path) -> bool:
    if file.suffix == '.npz' and zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            return {'format.npy', 'shape.npy', 'data.npy'} <= set(archive.namelist())
    return file.is_file() and (file.suffix.lower() == '.mtx' or is_market(file))


def read_market(path: Path) -> Iterator[tuple[str, Any]]:
    files = market_files(path)
    if not files:
        raise InputError(f'{path} is no set of Matrix Market files, which are named like model.A or model_A.mtx')
    if len(stems := {stem for stem, _, _ in files}) > 1:
        raise InputError(f'{path} holds several models; name one of them: {abridged(sorted(stems))}')
    for _, name, file in files:
        try:
            if file.suffix == '.npz':
                matrix = sps.load_npz(file)
            elif file.suffix in ('.gz', '.bz2'):
                matrix = spio.mmread(file, spmatrix=False)
            else:
                with file.open('rb') as stream:
                    matrix = spio.mmread(stream, spmatrix=False)
        except DAMAGE as error:
            raise InputError(f'{file} is damaged: {error}') from error
        yield from flattened(name, matrix)
