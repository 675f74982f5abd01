"""A table of parameter values with a row for each run, as people and spreadsheets save it."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import filterfalse, islice
from pathlib import Path
from typing import NamedTuple

from pymor_mess.core.errors import InputError
from pymor_mess.io.decoding import read_text
from pymor_mess.io.spice.numbers import parse_number

#: The comma comes late, since in a single column it can only mark decimals or thousands.
_DELIMITERS = (';', '\t', '|', ',', ' ')
#: Headings of columns that only number or describe the rows. Any other may be a mistyped parameter.
_LABELS = re.compile(r'#|no\.?|id|index|run|sample|case|corner|name|label|(?:comment|remark|note|description)s?')
_HEADING = re.compile(r'#?\s*(.+?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?', re.DOTALL)
#: Units that a heading may name, since they leave the numbers as they are.
_PLAIN_UNITS = ('', '-', '1', 'v', 'a', 'w', 's', 'hz', 'ohm', 'ohms', 'ω', 'f', 'h', 'm', 'c', '°c')
_MOST_TITLE_LINES = 50
_COMMENT_MARKS = ('#', '*', '//')
_NUMERAL = re.compile(r'[+-]?\.?\d[\d.,eE+-]*[a-zA-Z]*')
_MAYBE_THOUSANDS = re.compile(r'[+-]?[1-9]\d{0,2}([.,])\d{3}')
_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?!\d)(?!\1)")
_TYPOGRAPHY = str.maketrans({'\u2212': '-', '\u2013': '-', '\u00a0': ' ', '\u202f': ' ', '\u2009': ' ', '\u2019': "'"})


class _Line(NamedTuple):
    number: int
    cells: list[str]


class _WrittenValue(NamedTuple):
    line: int
    text: str

    def error(self, message: str) -> InputError:
        return InputError(f'line {self.line}: {message}')


def read_samples(path: Path, parameter_named: Callable[[str], str]) -> list[dict[str, float]]:
    """The parameter values of each row below the row of headings. Titles above that, and comments, are skipped.

    `parameter_named` gives the parameter for a heading in lower case, or raises `InputError` if there is none.
    """
    text = read_text(path, kind='a table in CSV format').translate(_TYPOGRAPHY)
    try:
        names, lines = _find_table(text, parameter_named)
        cells = [_cells(line, names) for line in lines if not _is_comment(line, names)]
        if not cells:
            raise InputError('there are no values below the headings')
        mark = _decimal_mark([cell for row in cells for cell in row.values()])
        return [{name: _number(cell, mark) for name, cell in row.items()} for row in cells]
    except (InputError, csv.Error) as error:
        raise InputError(f'{path}: {error}') from None


def _find_table(text: str, parameter_named: Callable[[str], str]) -> tuple[list[str | None], list[_Line]]:
    """The parameter of each column, and the lines below the headings."""
    faults = []
    for delimiter in _DELIMITERS:
        lines = _lines(text, delimiter)
        for line in filterfalse(_holds_numbers, islice(lines, _MOST_TITLE_LINES)):
            if delimiter == ' ' and line.cells[0] == '#':  # as numpy.savetxt writes its headings
                del line.cells[0]
            try:
                return _names(line, parameter_named), list(lines)
            except InputError as error:
                # The likeliest headings hold the most words, and stand lowest.
                words = sum(bool(re.match(r'[^\W\d]', cell)) for cell in line.cells)
                if delimiter != ' ' and words:
                    faults.append((words, line.number, f'line {line.number}: {error}'))
    if not faults:
        raise InputError("there is no row of headings with the parameters' names")
    raise InputError(max(faults)[-1])


def _lines(text: str, delimiter: str) -> Iterator[_Line]:
    """The lines that are not empty, without empty cells at their ends."""
    rows = text.replace('\t', ' ').split('\n') if delimiter == ' ' else text.split('\n')
    for number, row in enumerate(rows, 1):
        cells = [cell.strip() for cell in next(csv.reader([row], delimiter=delimiter, skipinitialspace=True), [])]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Line(number, cells)


def _holds_numbers(line: _Line) -> bool:
    return all(_NUMERAL.fullmatch(cell) for cell in line.cells if cell)


def _names(line: _Line, parameter_named: Callable[[str], str]) -> list[str | None]:
    names: list[str | None] = []
    for cell in line.cells:
        heading = _HEADING.fullmatch(cell)
        try:
            name = parameter_named(heading[1].lower() if heading else '')
        except InputError:
            if _LABELS.fullmatch(cell.lower()) or not (cell or any(names)):
                names.append(None)
                continue
            if not cell:
                raise InputError(f'column {len(names) + 1} has no heading') from None
            raise
        if heading and (heading[2] or '').lower() not in _PLAIN_UNITS:
            raise InputError(f'the unit in {cell!r} is not applied: give the values in SI units, or with suffixes')
        if name in names:
            raise InputError(f'there are two columns for {name}')
        names.append(name)
    if not any(names):
        raise InputError('no heading names a parameter')
    return names


def _is_comment(line: _Line, names: list[str | None]) -> bool:
    """Spreadsheets write a failed formula like #N/A or #DIV/0!, and that row must not vanish."""
    first = line.cells[0]
    if names[0] is None and len(line.cells) > 1 and _NUMERAL.fullmatch(line.cells[1]):  # a label such as #1
        return False
    return first.startswith(_COMMENT_MARKS) and not re.fullmatch(r'#+|#[A-Z][A-Z/0]*[!?]?', first)


def _cells(line: _Line, names: list[str | None]) -> dict[str, _WrittenValue]:
    if len(line.cells) > len(names) or any(names[len(line.cells) :]):
        raise InputError(f'line {line.number}: expected {len(names)} values, found {len(line.cells)}')
    return {name: _WrittenValue(line.number, text) for name, text in zip(names, line.cells, strict=False) if name}


def _decimal_mark(cells: list[_WrittenValue]) -> str:
    """The point or the comma, as the numbers that can be read in only one way show it."""
    shown: dict[str, _WrittenValue] = {}
    doubtful: dict[str, _WrittenValue] = {}
    for cell in cells:
        marks = re.findall('[.,]', cell.text)
        if _MAYBE_THOUSANDS.fullmatch(cell.text):
            doubtful.setdefault(marks[0], cell)
        elif marks and marks.count(marks[-1]) == 1:
            shown.setdefault(marks[-1], cell)
        elif marks:  # it repeats, so it groups thousands
            shown.setdefault('.' if marks[-1] == ',' else ',', cell)
    if len(shown) == 2:
        raise shown[','].error(f'{shown[","].text} and {shown["."].text} have different decimal marks')
    if not shown and ',' in doubtful:
        cell = doubtful[',']
        raise cell.error(f'the comma in {cell.text} may mark decimals or thousands; write a decimal point, or none')
    return next(iter(shown), '.')


def _number(cell: _WrittenValue, mark: str) -> float:
    text = cell.text.removeprefix("'")  # a spreadsheet's sign for a text
    grouped = _GROUPS.match(text)
    if grouped and grouped[1] != mark:
        text = grouped[0].replace(grouped[1], '') + text[grouped.end() :]
    text = re.sub(r'(?<=[\d.]) (?=[^\W\d])', '', text.replace(mark, '.'))
    if re.search(r'[\d.]M(?![eE][gG]|[iI][lL])', text):
        raise cell.error(f'the M of {cell.text} is milli in SPICE: write meg or m')
    try:
        return parse_number(text)
    except InputError:
        raise cell.error(f'{cell.text!r} is not a number' if cell.text else 'a value is missing') from None
