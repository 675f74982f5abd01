"""Sets of files that hold one matrix each: Matrix Market, or SciPy's sparse `.npz`."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import scipy.sparse as sps

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.io.matrices.containers import DAMAGE, Unreadable, Variable, flattened
from pymor_mess.io.matrices.matrix_market import is_market, read_market
from pymor_mess.io.matrices.roles import split_term
from pymor_mess.io.replacing import check_not_an_output

# `rail.A`, `rail_A.mtx`, `A1.mtx.gz`: a common stem, then the matrix's name.
_NAME = r'(?P<name>[a-z][a-z0-9]*(?:_\d+)?)'
_MEMBER = re.compile(rf'(?:(?P<stem>.*)[._-])?{_NAME}', re.IGNORECASE)
_MEMBER_SUFFIX = re.compile(r'(\.npz|(\.(mtx|mm))?(\.(gz|bz2|xz))?)$', re.IGNORECASE)


class Member(NamedTuple):
    """A file whose name is made of a stem and the name of a matrix."""

    stem: str
    name: str
    file: Path


def members_of_set(path: Path) -> list[Member]:
    """The matrix files of the set that `path` names: by its folder, its stem or one of its files."""
    if path.is_dir():
        return [member for member in _named_like_members(path) if is_one_matrix(member.file)]
    named = _as_member(path) if path.is_file() else None
    stem = path.name if named is None else named.stem
    return [member for member in _named_like_members(path.parent) if member.stem == stem and is_one_matrix(member.file)]


def is_one_matrix(file: Path) -> bool:
    if not file.is_file():
        return False
    if file.suffix != '.npz':
        return file.suffix.lower() == '.mtx' or is_market(file)
    try:
        with zipfile.ZipFile(file) as archive:
            return {'format.npy', 'shape.npy', 'data.npy'} <= set(archive.namelist())
    except DAMAGE:
        return False


def read_set(path: Path) -> Iterator[tuple[str, Variable]]:
    """The matrices of a set, and a description of each file that is named like one more but cannot be read."""
    members = members_of_set(path)
    if not members:
        raise InputError(f'{path} is no set of Matrix Market files, which are named like model.A or model_A.mtx')
    stems = sorted({member.stem for member in members})
    if len(stems) > 1:
        raise InputError(f'{path} holds several models; name one of them: {abridged(stems)}')
    for member in members:
        check_not_an_output(member.file)
        yield from _read_member(member)
    yield from _left_over(members)


def _as_member(file: Path) -> Member | None:
    match = _MEMBER.fullmatch(_MEMBER_SUFFIX.sub('', file.name, count=1))
    return Member(match['stem'] or '', match['name'], file) if match else None


def _named_like_members(folder: Path) -> Iterator[Member]:
    return filter(None, map(_as_member, sorted(folder.iterdir()) if folder.is_dir() else ()))


def _read_member(member: Member) -> list[tuple[str, Variable]]:
    file = member.file
    try:
        return list(flattened(member.name, sps.load_npz(file) if file.suffix == '.npz' else read_market(file)))
    except DAMAGE as error:
        return [(member.name, Unreadable(f'{file} is damaged: {error}'))]


def _left_over(members: list[Member]) -> Iterator[tuple[str, str]]:
    """Most roles have a default, so a file that was meant to fill one must not be passed over in silence."""
    stem = members[0].stem
    folder = members[0].file.parent
    pattern = re.compile((rf'{re.escape(stem)}[._-]' if stem else '') + rf'(?i:{_NAME})(\..*)?')
    filled = {split_term(member.name) for member in members}
    in_lower_case = {member.name.islower() for member in members}
    for file in sorted(folder.iterdir()):
        match = pattern.fullmatch(file.name)
        if match is None or split_term(match['name']) in (None, *filled) or file.is_dir():
            continue
        name = match['name']
        filled.add(split_term(name))
        # `model.m` beside `model.A` is a script, and `model_E.mtx.bak` was put aside.
        if _as_member(file) == Member(stem, name, file) and name.islower() in in_lower_case:
            check_not_an_output(file)
            yield name, Unreadable(f'{file} is named like a matrix of this set, but is empty, damaged or no matrix')
        else:
            yield name, f'{file.name}, which was not read'
