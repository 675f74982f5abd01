"""The text of a file, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import zlib
from pathlib import Path
from typing import Any, BinaryIO

from pymor_mess.core import limits
from pymor_mess.core.errors import InputError
from pymor_mess.io.replacing import check_not_an_output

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
_START_BYTES = 4096
_UNREADABLE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError)


def read_text(path: Path, most_bytes: float = math.inf, kind: str = 'a netlist') -> str:
    """The text of a file of this `kind`, with line feeds as line ends.

    With `most_bytes`, the limit on the expansion of a compressed file holds too.
    """
    check_not_an_output(path)
    try:
        with path.open('rb') as file:
            data = None if path.stat().st_size > most_bytes else _read(file, most_bytes)
        decompressor = _decompressor_of(data or b'')
        if data is not None and decompressor is not None:
            if most_bytes < math.inf:
                most_bytes = min(most_bytes, max(limits.ALWAYS_EXPANDED_BYTES, limits.MAX_EXPANSION * len(data)))
            with decompressor(io.BytesIO(data)) as file:
                data = _read(file, most_bytes)
        text = None if data is None else _decode(data)
    except _UNREADABLE as error:
        raise InputError(f'cannot read {path}: {getattr(error, "strerror", None) or error}') from None
    if text is None:
        raise InputError(f'cannot read {path}: its text is longer than the limit of {most_bytes} bytes')
    text = text.rstrip('\0\x1a')  # padding, and the end mark of DOS
    if '\0' in text:
        raise InputError(f'{path} is not {kind}: it holds binary data')
    return text.replace('\ufeff', '').replace('\r\n', '\n').replace('\r', '\n')


def start_of_text(path: Path) -> str:
    """The first lines of a file, by which its format is told. They are empty if it cannot be read."""
    try:
        with path.open('rb') as file:
            data = file.read(_START_BYTES)
        decompressor = _decompressor_of(data)
        if decompressor is not None:
            with decompressor(path) as file:
                data = file.read(_START_BYTES)
        return _decode(data).replace('\ufeff', '').lstrip()
    except _UNREADABLE:
        return ''


def _decompressor_of(data: bytes) -> Any:
    return next((opener for magic, opener in _DECOMPRESSORS.items() if data.startswith(magic)), None)


def _read(file: BinaryIO, most_bytes: float) -> bytes | None:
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
