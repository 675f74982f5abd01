"""The variables of the text files that Octave's `save` writes by default."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.arrays import Matrix
from pymor_mess.io.decoding import read_text, start_of_text
from pymor_mess.io.matrices.containers import Text, Variable, checked_sparse, entry_name
from pymor_mess.io.matrices.number_tables import as_values, read_table, sparse_from_entries

ADVICE = "write it with Octave's save -v7"
_START = re.compile(r'^ *[#%] name: *(?P<name>\S+)\s+[#%] type: *(?:global )?(?P<type>.*\S)', re.MULTILINE)
_KEYWORD = re.compile(r'\s*[#%] (?P<key>\w+): *(?P<value>\d+)')
_DIMENSIONS = re.compile(r'\s*\d+( +\d+)+')
_DENSE_TYPE = re.compile(r'((float|bool|u?int\d+) )?(complex )?(scalar|matrix)|bool')
_COMPLEX_MARKS = str.maketrans('(,)', '   ')


class Record(NamedTuple):
    """A variable's name and type, the sizes in its header, and the text of its content, which starts in `line`."""

    name: str
    type: str
    sizes: dict[str, int]
    shape: tuple[int, ...]
    content: str
    line: int


def is_octave_text(path: Path) -> bool:
    start = start_of_text(path)
    return start.startswith('# Created by Octave') or (start.startswith(('#', '%')) and bool(_START.search(start)))


def read_octave(path: Path) -> Iterator[tuple[str, Variable]]:
    """Raises `ValueError` for a damaged file, and for a type whose extent in the file is not known."""
    text = read_text(path, kind='a text file of Octave')
    last_line = text[text.rfind('\n') + 1 :]
    if last_line.strip():
        raise ValueError('it is cut off within its last line')
    records = _records(text)
    for record in records:
        yield from _variables(record.name, record, records)


def _records(text: str) -> Iterator[Record]:
    starts = list(_START.finditer(text))
    ends = [start.start() for start in starts[1:]] + [len(text)]
    line = 1
    counted = 0
    for start, end in zip(starts, ends, strict=False):
        position = start.end()
        sizes: dict[str, int] = {}
        shape = None
        while keyword := _KEYWORD.match(text, position, end):
            sizes[keyword['key']] = int(keyword['value'])
            position = keyword.end()
            if keyword['key'] == 'ndims' and (dimensions := _DIMENSIONS.match(text, position, end)):
                shape = tuple(map(int, dimensions[0].split()))
                position = dimensions.end()
        line += text.count('\n', counted, position)
        counted = position
        shape = shape or (sizes.get('rows', 1), sizes.get('columns', 1))
        yield Record(start['name'], start['type'], sizes, shape, text[position:end], line)


def _variables(name: str, record: Record, following: Iterator[Record]) -> Iterator[tuple[str, Variable]]:
    """The entries of a cell and the fields of a struct are the records that follow it."""

    def next_record() -> Record:
        found = next(following, None)
        if found is None:
            raise ValueError(f'it is cut off within {name}')
        return found

    if record.type == 'cell':
        count = math.prod(record.shape)
        for i in range(count):
            yield from _variables(entry_name(name, i, count), next_record(), following)
    elif record.type in ('scalar struct', 'struct'):
        if math.prod(record.shape) != 1:
            raise ValueError(f'{name} is an array of structs, which is not read from text: {ADVICE}')
        for _ in range(record.sizes.get('length', 0)):
            field = next_record()
            yield from _variables(f'{name}.{field.name}', field, following)
    elif record.type.endswith('string'):
        yield name, Text(record.content.strip()) if record.sizes.get('elements') == 1 else 'text'
    elif record.type.endswith('range'):
        yield name, 'range'
    else:
        yield name, _matrix(name, record)


def _matrix(name: str, record: Record) -> Matrix:
    parts = 2 if 'complex' in record.type else 1
    shape = record.shape

    def table(rows: int, columns: int) -> np.ndarray:
        content = record.content.translate(_COMPLEX_MARKS) if parts == 2 else record.content
        found = read_table(re.sub(r'\bNA\b', 'NaN', content), columns, record.line)
        if len(found) != rows:
            raise ValueError(f'{name} has {len(found)} lines of numbers, where its header announces {rows}')
        return found

    if record.type.startswith('sparse '):
        entries = table(record.sizes.get('nnz', 0), 2 + parts)
        return checked_sparse(sparse_from_entries(entries[:, :2], as_values(entries[:, 2:]), (shape[0], shape[1])))
    if record.type.endswith('diagonal matrix'):
        return checked_sparse(sps.diags_array(as_values(table(min(shape), parts)), shape=shape))
    if record.type == 'null_matrix' or (_DENSE_TYPE.fullmatch(record.type) and 0 in shape):
        return np.zeros((0, 0))
    if not _DENSE_TYPE.fullmatch(record.type):
        raise ValueError(f'{name} is a {record.type}, which is not read from text: {ADVICE}')
    if 'ndims' in record.sizes:  # one number in each line, down the columns
        return as_values(table(math.prod(shape), parts)).reshape(shape, order='F')
    return as_values(table(shape[0], parts * shape[1]).reshape(-1, parts)).reshape(shape)
