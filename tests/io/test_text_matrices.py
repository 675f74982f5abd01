"""Matrix Market and Octave's text files, as people and other programs write them."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pytest
import scipy.io as spio
import scipy.sparse as sps

import pymor_mess as pm
from pymor_mess.core.arrays import dense
from pymor_mess.core.errors import PymorMessWarning
from pymor_mess.io.matrices.variables import is_matrix_file, read_variables

pytestmark = pytest.mark.filterwarnings('error::pymor_mess.core.errors.PymorMessWarning')


def market(*values, field='real'):
    """A diagonal matrix."""
    size = len(values)
    entries = ''.join(f'{i} {i} {value}\n' for i, value in enumerate(values, 1))
    return f'%%MatrixMarket matrix coordinate {field} general\n% µ, 1.5\n{size} {size} {size}\n{entries}'


def write_set(folder, name, content):
    """A = -1 and B = 1, so that H(1) = 1 / (E + 1)."""
    (folder / 'm.A').write_bytes(market(-1).encode())
    (folder / 'm.B').write_bytes(market(1).encode())
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / 'm.A'


def mass_of(path, **options):
    return 1 / pm.read_lti(path, **options).transfer_function.eval_tf(1.0).item() - 1


@pytest.mark.parametrize(
    ('texts', 'field', 'right'),
    [
        (['0.2D+01', '-.5d-1', '1.D2', '3.0Q0'], 'real', [2, -0.05, 100, 3]),
        (['0.25-100', '0.5+101', '+7'], 'real', [0.25e-100, 0.5e101, 7]),
        (['2,5', '1,250', '-1,5E-03'], 'real', [2.5, 1.25, -1.5e-3]),
        (['0,125'], 'real', [0.125]),
        (['\u22122.5'], 'real', [-2.5]),
        (['2.5', '1e3'], 'integer', [2.5, 1000]),
        (['1D1 -2D-1'], 'complex', [10 - 0.2j]),
        (['', ''], 'pattern', [1, 1]),
    ],
)
def test_numbers_are_read_whole(tmp_path, texts, field, right):
    found = read_variables(write_set(tmp_path, 'm.E', market(*texts, field=field)))['E']
    np.testing.assert_array_equal(found.toarray(), np.diag(right))


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        (market('1', '1,250'), 'line 5: the comma in 1,250'),
        (market('1.5', '2,5'), "line 5: '2 2 2,5'"),
        (market('1.234,5'), 'line 4'),
        (market('2.5k'), 'line 4'),
        (market('1', '2', '1 000', '4'), 'line 6'),
        (market('1 2'), 'line 4'),
        (market('2.5', field='complex'), 'line 4'),
        (market('1') + '1 1 2\n', '2 entries, where its header announces 1'),
        (market('1', '2')[:-6], '1 entries, where its header announces 2'),
        (market('1.50e-03', '-2.50e-03', '2.50e-12')[:-2], 'cut off'),
        (market('1').replace('\n1 1 1\n1 1 1', '\n1 1 1\n0 0 1'), 'indices start at 1'),
        (market('1').replace('\n1 1 1\n', '\n3000000000 3000000000 1\n', 1), 'limit'),
        ('%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 5\n2 1 5\n', 'both sides'),
    ],
)
def test_a_number_in_doubt_is_refused(tmp_path, text, message):
    with pytest.raises(pm.InputError, match=rf'm\.E is damaged.*{message}'):
        pm.read_lti(write_set(tmp_path, 'm.E', text))


@pytest.mark.parametrize('sparse', [False, True])
@pytest.mark.parametrize('symmetry', ['general', 'symmetric', 'skew-symmetric', 'hermitian'])
def test_what_scipy_writes_is_read_back(tmp_path, symmetry, sparse):
    M = np.random.default_rng(0).standard_normal((4, 4, 2)) @ (1, 1j)
    M = {'general': M[:3], 'symmetric': M + M.T, 'skew-symmetric': M - M.T, 'hermitian': M + M.conj().T}[symmetry]
    spio.mmwrite(text := io.BytesIO(), sps.coo_array(M) if sparse else M, symmetry=symmetry, precision=17)
    np.testing.assert_array_equal(dense(read_variables(write_set(tmp_path, 'm.E', text.getvalue()))['E']), M)


@pytest.mark.parametrize(
    ('name', 'content'),
    [
        *[('m.E', market(5).encode(code)) for code in ('utf-8-sig', 'utf-16', 'utf-16-le', 'utf-32', 'latin-1')],
        ('m_E.mtx', market(5).encode('utf-16')),
        ('m.E', '\n  ' + market(5)),
        ('m.E', market(5).replace('\n', '\r')),
        ('m.E', market(5).replace(' ', '\t').replace('\n', ' \r\n\r\n').rstrip()),
        ('m.E.gz', gzip.compress(market(5).encode('utf-8-sig'), mtime=0)),
        ('m_E.mtx.bz2', bz2.compress(market(5).encode())),
        ('m.E.xz', lzma.compress(market(5).encode())),
    ],
    ids=lambda value: value if len(value) < 12 else '',
)
def test_any_encoding_gives_the_same_model(tmp_path, name, content):
    write_set(tmp_path, name, content)
    assert is_matrix_file(tmp_path / name)
    assert mass_of(tmp_path / name) == pytest.approx(5)


@pytest.mark.parametrize(
    ('name', 'content'),
    [
        ('m.E', b''),
        ('m.E', b'<html>Not found</html>'),
        ('m.E', market(5).split('\n', 1)[1]),
        ('m_E.mtx', b'\0' * 40),
        ('m.E.gz', gzip.compress(market(5).encode(), mtime=0)[:30]),
        ('m_E.npz', b'PK\3\4'),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else '',
)
def test_an_unreadable_member_is_an_error_unless_it_is_left_out(tmp_path, name, content):
    path = write_set(tmp_path, name, content)
    with pytest.raises(pm.InputError, match=f'{name}.*--ignore E'):
        pm.read_lti(path)
    assert mass_of(path, ignore=['E']) == 1


@pytest.mark.parametrize('name', ['m_E.mtx.part', 'm.E.zip', 'm.m'])
def test_a_file_that_resembles_a_member_is_named(tmp_path, name):
    with pytest.warns(PymorMessWarning, match=name):
        assert mass_of(write_set(tmp_path, name, 'anything')) == 1


def test_other_files_beside_a_set_are_left_alone(tmp_path):
    write_set(tmp_path, 'm.B.names', 'heater')
    assert mass_of(write_set(tmp_path, 'm.txt', 'notes')) == 1


OCTAVE = """# Created by Octave 8.4.0, Mon Dec 21 10:00:00 2026 UTC
# name: sys
# type: scalar struct
# ndims: 2
 1 1
# length: 3
# name: A
# type: complex matrix
# rows: 2
# columns: 2
 (-1,0.5) (3,0)
 (0,0) (-2,0)


# name: B
# type: int32 matrix
# ndims: 2
 2 2
  1
  2
  3
  4


# name: C
# type: cell
# rows: 1
# columns: 2
# name: <cell-element>
# type: sparse matrix
# nnz: 1
# rows: 1
# columns: 2
1 2 7.5



# name: <cell-element>
# type: matrix
# rows: 1
# columns: 2
 1 1e-2




# name: title
# type: string
# elements: 1
# length: 6
2 by 2


# name: mass
# type: diagonal matrix
# rows: 2
# columns: 2
4
5


# name: gain
# type: global scalar
0.25


"""


@pytest.mark.parametrize('encode', [str.encode, lambda text: gzip.compress(text.replace('\n', '\r\n').encode())])
def test_the_text_that_octave_saves_is_read(tmp_path, encode):
    (tmp_path / 'model').write_bytes(encode(OCTAVE))
    assert is_matrix_file(tmp_path / 'model')
    found = read_variables(tmp_path / 'model')
    assert found.pop('title') == '2 by 2'
    assert {name: dense(matrix).tolist() for name, matrix in found.items()} == {
        'sys.A': [[-1 + 0.5j, 3], [0, -2]],
        'sys.B': [[1, 3], [2, 4]],
        'sys.C1': [[0, 7.5]],
        'sys.C2': [[1, 0.01]],
        'mass': [[4, 0], [0, 5]],
        'gain': [[0.25]],
    }


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        (OCTAVE.replace('diagonal matrix', 'function handle'), 'mass is a function handle.*save -v7'),
        ('Octave-1-L\0\1\0\0\0A', 'save -v7'),
        (OCTAVE.replace(' (0,0) (-2,0)\n', ''), 'sys.A has 1 lines'),
        (OCTAVE.replace('1e-2', '1e-2x'), 'line 42'),
        (OCTAVE[: OCTAVE.index('# name: C')], 'cut off within sys'),
        (OCTAVE.rstrip()[:-1], 'cut off'),
    ],
    ids=range(6),
)
def test_other_files_of_octave_are_refused_by_cause(tmp_path, text, message):
    (tmp_path / 'model.mat').write_text(text)
    with pytest.raises(pm.InputError, match=message):
        pm.read_lti(tmp_path / 'model.mat')
