"""Where the results of `.meas` cards go."""

import sys
from collections.abc import Sequence

from pymor_mess.cli.runner import SimulationRequest
from pymor_mess.io.results import write_table

_MOST_ROWS_SHOWN = 20


def report_measures(names: Sequence[str], rows: Sequence[Sequence[float]], request: SimulationRequest) -> None:
    """Write a row for each run to `--measures`. Without it show them, but never among the waveforms."""
    if request.measures is not None:
        write_table(names, rows, request.measures)
        return
    file = sys.stderr if request.out is None else sys.stdout
    if len(rows) == 1:
        for name, value in zip(names, rows[0], strict=True):
            print(f'{name} = {value:.6g}', file=file)
        return
    table = [list(names), *([f'{value:.6g}' for value in row] for row in rows[:_MOST_ROWS_SHOWN])]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        print('  '.join(map(str.rjust, cells, widths)), file=file)
    if len(rows) > _MOST_ROWS_SHOWN:
        print(f'and {len(rows) - _MOST_ROWS_SHOWN} more runs; --measures X.csv writes them all', file=file)
