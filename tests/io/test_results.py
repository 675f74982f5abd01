import csv

import numpy as np
import pytest
from ngspice_oracle import run_script

from pymor_mess.circuits.simulation import Result
from pymor_mess.core.errors import InputError
from pymor_mess.io.results import write_result

from support import needs_ngspice

RESULTS = {
    'op': Result('op', None, ['v(a)', 'i(v1)'], np.array([[1.5], [-2e-3]]), 'two\nlines'),
    'tran': Result('tran', np.array([0, 1e-9, 2e-9]), ['v(a)', 'i(v1)'], np.array([[0, 1, 1 / 3], [4, 5, 6]])),
    'ac': Result('ac', np.array([1.0, 10.0]), ['v(a)', 'i(v1)'], np.array([[1j, -3 - 4j], [1, 2]])),
}


def written_rows(result, folder):
    write_result(result, folder / 'out.csv')
    headings, *rows = csv.reader((folder / 'out.csv').read_text(encoding='utf-8').splitlines())
    return headings, np.array(rows, float)


def test_csv_of_each_analysis(tmp_path):
    headings, rows = written_rows(RESULTS['op'], tmp_path)
    assert (headings, rows.tolist()) == (['v(a)', 'i(v1)'], [[1.5, -2e-3]])
    headings, rows = written_rows(RESULTS['tran'], tmp_path)
    assert headings == ['time', 'v(a)', 'i(v1)']
    assert rows[2] == pytest.approx([2e-9, 1 / 3, 6], rel=1e-11)
    headings, rows = written_rows(RESULTS['ac'], tmp_path)
    assert headings == ['frequency', 'mag(v(a))', 'phase(v(a))', 'mag(i(v1))', 'phase(i(v1))']
    assert rows == pytest.approx(np.array([[1, 1, 90, 1, 0], [10, 5, -126.869898, 2, 0]]))


def test_headings_stay_text(tmp_path):
    names = ['v(a,b)', 'v(µ"%s)', '=1+1']
    assert written_rows(Result('op', None, names, np.ones((3, 1))), tmp_path)[0] == [*names[:2], "'=1+1"]


def test_long_results_are_written_whole(tmp_path):
    times = np.arange(70_000.0)
    assert np.array_equal(written_rows(Result('tran', times, ['v(a)'], -times[None]), tmp_path)[1].T, [times, -times])


def test_other_suffixes_are_refused(tmp_path):
    with pytest.raises(InputError, match=r'\.csv or \.raw'):
        write_result(RESULTS['op'], tmp_path / 'deck.cir')


@needs_ngspice
@pytest.mark.parametrize('analysis', RESULTS)
def test_ngspice_loads_the_raw_file(tmp_path, analysis):
    result = RESULTS[analysis]
    write_result(result, tmp_path / 'out.raw')
    table = run_script(tmp_path, 'load', 'load out.raw', 'v(a) i(v1)')
    values = table[:, 1::2] + 1j * table[:, 2::2] if analysis == 'ac' else table[:, 1:]
    assert pytest.approx(result.values) == values.T
    assert result.axis is None or table[:, 0] == pytest.approx(result.axis)
