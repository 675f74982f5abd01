"""Results of a simulation as CSV, or as a SPICE raw file."""

import csv
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

import numpy as np

from pymor_mess.circuits.simulation import Result
from pymor_mess.core.errors import InputError
from pymor_mess.io.replacing import check_writable, replacing

_PLOT_NAMES = {'op': 'Operating Point', 'tran': 'Transient Analysis', 'ac': 'AC Analysis'}
_VALUES_PER_WRITE = 2**16

#: Writes the result of a run, with the values of the swept parameters there.
ResultWriter = Callable[[Result, Mapping[str, float]], None]


def check_result_path(path: str | Path) -> None:
    """Refuse a path that `write_result` would refuse, before a simulation is spent on it."""
    if Path(path).suffix.lower() not in ('.csv', '.raw', ''):
        raise InputError(f'cannot write {path}: the name of a result must end in .csv or .raw')
    check_writable(path)


def write_result(result: Result, path: str | Path) -> None:
    """Write a raw file if `path` ends in `.raw`, else CSV. A failure leaves an existing file as it was."""
    with result_writer(path) as write:
        write(result, {})


@contextmanager
def result_writer(path: str | Path) -> Iterator[ResultWriter]:
    """Like `write_result` for one run after another. A raw file gets a plot for each."""
    check_result_path(path)
    with replacing(path) as temporary:
        if Path(path).suffix.lower() == '.raw':
            with temporary.open('wb') as binary:
                yield lambda result, swept: _write_raw(result, swept, binary)
        else:
            with temporary.open('w', encoding='utf-8', newline='') as text:
                yield CSVWriter(text)


def columns_of(result: Result) -> tuple[list[str], np.ndarray]:
    """The headings and the real columns of the probes, of shape (columns, points). Phases are in degrees."""
    if result.analysis != 'ac':
        return list(result.names), result.values
    names = [f'{part}({name})' for name in result.names for part in ('mag', 'phase')]
    return names, np.stack([abs(result.values), np.angle(result.values, deg=True)], axis=1).reshape(len(names), -1)


class CSVWriter:
    """A row of headings, then a row for each run and point, with 12 significant digits."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._has_headings = False

    def __call__(self, result: Result, swept: Mapping[str, float]) -> None:
        names, columns = columns_of(result)
        if result.axis is not None:
            names = [str(result.axis_name), *names]
            columns = np.vstack([result.axis, columns])
        if not self._has_headings:
            _write_headings([*swept, *names], self._file)
            self._has_headings = True
        row = ','.join([*map(_number, swept.values()), *['%.12g'] * len(names)]) + '\n'
        length = _VALUES_PER_WRITE // len(names) + 1
        for start in range(0, columns.shape[1], length):
            block = columns[:, start : start + length].T + 0.0  # no negative zeros
            self._file.write(row * len(block) % tuple(block.ravel().tolist()))


def write_table(names: Sequence[str], rows: Iterable[Iterable[float]], path: str | Path) -> None:
    """Write CSV with these headings. A failure leaves an existing file as it was."""
    with replacing(path) as temporary, temporary.open('w', encoding='utf-8', newline='') as file:
        _write_headings(names, file)
        file.writelines(','.join(map(_number, row)) + '\n' for row in rows)


def describe_values(values: Mapping[str, float]) -> str:
    return ', '.join(f'{name}={value:g}' for name, value in values.items())


def _number(value: float) -> str:
    return f'{value + 0.0:.12g}'


def _write_headings(names: Sequence[str], file: TextIO) -> None:
    # A spreadsheet would take a heading that starts like a formula for one.
    csv.writer(file, lineterminator='\n').writerow("'" * name.startswith(tuple('=+-@')) + name for name in names)


def _write_raw(result: Result, swept: Mapping[str, float], file: BinaryIO) -> None:
    variables = [(name, {'v': 'voltage', 'i': 'current'}.get(name[:1], 'notype')) for name in result.names]
    values = result.values
    if result.axis is not None:
        variables.insert(0, (str(result.axis_name), str(result.axis_name)))
        values = np.vstack([result.axis, values])
    header = [
        f'Title: {" ".join(result.title.split())[:200]}' + f' ({describe_values(swept)})' * bool(swept),
        f'Date: {time.asctime()}',
        f'Plotname: {_PLOT_NAMES[result.analysis]}',
        f'Flags: {"complex" if result.analysis == "ac" else "real"}',
        f'No. Variables: {len(variables)}',
        f'No. Points: {values.shape[1]}',
        'Variables:',
        *(f'\t{i}\t{"_".join(name.split())}\t{kind}' for i, (name, kind) in enumerate(variables)),
        'Binary:\n',
    ]
    file.write('\n'.join(header).encode())
    file.write(np.ascontiguousarray(values.T, '<c16' if result.analysis == 'ac' else '<f8').data)
