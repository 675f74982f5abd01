"""The text of a netlist file, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from itertools import chain
from pathlib import Path, PureWindowsPath
from typing import Any

from pymor_mess.core import limits
from pymor_mess.core.errors import InputError

_DECOMPRESSORS: dict[bytes, Any] = {b'\x1f\x8b': gzip.open, b'\xfd7zXZ': lzma.open} | {
    b'BZh%d' % level: bz2.open for level in range(1, 10)
}
_MARKS = {
    codecs.BOM_UTF32_LE: 'utf-32',
    codecs.BOM_UTF32_BE: 'utf-32',
    codecs.BOM_UTF16_LE: 'utf-16',
    codecs.BOM_UTF16_BE: 'utf-16',
}
_ESCAPES_TO_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}
_CHUNK = 2**22


def read_text(path: Path, most_bytes: int) -> str:
    """The file's text, with line feeds as line ends."""
    try:
        with path.open('rb') as file:
            data = None if path.stat().st_size > most_bytes else _read(file, most_bytes)
        for magic, decompressor in _DECOMPRESSORS.items():
            if data is not None and data.startswith(magic):
                most_bytes = min(most_bytes, max(limits.ALWAYS_EXPANDED_BYTES, limits.MAX_EXPANSION * len(data)))
                with decompressor(io.BytesIO(data)) as file:
                    data = _read(file, most_bytes)
                break
        text = None if data is None else _decode(data)
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f'cannot read {path}: {getattr(error, "strerror", None) or error}') from None
    if text is None:
        raise InputError(f'cannot read {path}: its text is longer than the limit of {most_bytes} bytes')
    text = text.rstrip('\0\x1a')  # padding, and the end mark of DOS
    if '\0' in text:
        raise InputError(f'{path} is not a netlist: it holds binary data')
    return text.replace('\ufeff', '').replace('\r\n', '\n').replace('\r', '\n')


def find_file(name: str, folders: list[Path], remark: Callable[[str], None]) -> Path | None:
    """Look for an included file. Names written on Windows may have backslashes, another case, and a drive.

    A deck from another machine may name folders that are not here. Its file is then sought without them, with a
    `remark`, since that may be another file of the same name.
    """
    windows = PureWindowsPath(name)
    try:
        path = _first_file([Path(name).expanduser(), Path(windows.as_posix())], folders)
        if path is None and (path := _first_file([Path(windows.name)], folders)) is not None:
            remark(f'there is no file {name}, so {path} is read in its place')
    except (OSError, RuntimeError, ValueError):  # not a name that a file can have
        return None
    return path


def _first_file(names: list[Path], folders: list[Path]) -> Path | None:
    """A file with the very spelling goes before one in another case."""
    paths = [folder / name for name in names for folder in folders]
    return next(filter(Path.is_file, chain(paths, map(_ignoring_case, paths))), None)


def _ignoring_case(path: Path) -> Path:
    if path.exists() or path.parent == path:
        return path
    folder = _ignoring_case(path.parent)
    found = [entry for entry in folder.iterdir() if entry.name.lower() == path.name.lower()] if folder.is_dir() else []
    return found[0] if len(found) == 1 else folder / path.name


def _read(file: Any, most_bytes: int) -> bytes | None:
    chunks: list[bytes] = []
    while chunk := file.read(_CHUNK):
        most_bytes -= len(chunk)
        if most_bytes < 0:
            return None
        chunks.append(chunk)
    return b''.join(chunks)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    start = data[:400]
    for encoding, high_bytes in (('utf-16-le', start[1::2]), ('utf-16-be', start[::2])):  # LTspice writes no mark
        if 2 * high_bytes.count(0) > len(high_bytes) and len(data) % 2 == 0:
            return data.decode(encoding)
    try:
        return data.decode()
    except UnicodeDecodeError:  # byte by byte, because decks get pasted together from files of both encodings
        return data.decode(errors='surrogateescape').translate(_ESCAPES_TO_LATIN_1)
