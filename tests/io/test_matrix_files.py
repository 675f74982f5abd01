import numpy as np
import pytest
import scipy.io as spio
import scipy.sparse as sps
from hypothesis import given
from hypothesis import strategies as st
from pymor.models.iosys import SecondOrderModel
from pymor.parameters.functionals import ProjectionParameterFunctional

import pymor_mess as pm
from pymor_mess.core.errors import PymorMessWarning
from pymor_mess.io.matrices.containers import Unreadable
from pymor_mess.io.matrices.variables import is_matrix_file, read_variables

from support import public_file

pytestmark = pytest.mark.filterwarnings('error::pymor_mess.core.errors.PymorMessWarning')
rng = np.random.default_rng(0)
A, E, K = rng.standard_normal((3, 4, 4))
B, C, D = rng.integers(0, 9, (4, 2)).astype(np.uint8), rng.standard_normal((3, 4)), rng.standard_normal((3, 2))
COMPLEX = {'A': A + 1j * K, 'B': B, 'C': C, 'D': D, 'E': E}
S = 0.3 + 2j


def response(A, B, C, D=0, E=None):
    return C @ np.linalg.solve(S * (np.eye(4) if E is None else E) - A, B) + D


def check(model, expected, mu=None):
    np.testing.assert_allclose(getattr(model, 'transfer_function', model).eval_tf(S, mu=mu), expected, rtol=1e-10)


def saved(folder, content, **options):
    spio.savemat(folder / 'model.mat', content, **options)
    return folder / 'model.mat'


def write_v73(path, content):
    """MATLAB's HDF5 layout: columns first, compound complex numbers, groups for sparse matrices and structs."""

    def numbers(array):
        return np.rec.fromarrays([array.real, array.imag], names='real,imag') if np.iscomplexobj(array) else array

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), 'struct'
            for key, field in value.items():
                put(item, key, field)
        elif isinstance(value, list):
            references = [put(group.file.require_group('#refs#'), f'{name}{i}', v).ref for i, v in enumerate(value)]
            item, kind = group.create_dataset(name, data=[references], dtype=h5py.ref_dtype), 'cell'
        elif sps.issparse(value):
            item, kind = group.create_group(name), 'double'
            item.update(data=numbers(value.data), ir=value.indices.astype(np.uint64), jc=value.indptr.astype(np.uint64))
            item.attrs['MATLAB_sparse'] = np.uint64(value.shape[0])
        else:
            item, kind = group.create_dataset(name, data=numbers(value.T)), 'double'
        item.attrs['MATLAB_class'] = np.bytes_(kind)
        return item

    h5py = pytest.importorskip('h5py')
    with h5py.File(path, 'w', userblock_size=512) as file:
        for name, value in content.items():
            put(file, name, value)


@pytest.mark.parametrize('sparse', [False, True])
@pytest.mark.parametrize('layout', ['v4', 'v5', 'struct', 'lower case', 'v7.3', 'npz', 'm.{}', 'm_{}.mtx', '{}.mtx'])
def test_every_format_gives_the_same_complex_model(tmp_path, layout, sparse):
    content = {name: sps.csc_array(matrix) if sparse else matrix for name, matrix in COMPLEX.items()}
    paths = [tmp_path / 'model.mat']
    if layout == 'v7.3':
        write_v73(paths[0], {'sys': content})
    elif layout == 'npz' and sparse:
        for name, matrix in content.items():
            sps.save_npz(tmp_path / f'model_{name}.npz', matrix)
        paths = [tmp_path / 'model_A.npz']
    elif layout == 'npz':
        np.savez(tmp_path / 'model.npz', **content)
        paths = [tmp_path / 'model.npz']
    elif '{}' in layout:
        for name, matrix in content.items():
            with (tmp_path / layout.format(name)).open('wb') as file:
                spio.mmwrite(file, matrix * 1.0, precision=17)
        paths = [tmp_path, tmp_path / layout.format('B'), *[tmp_path / 'm'] * layout.startswith('m')]
    else:
        variants = {'struct': {'sys': content}, 'lower case': {name.lower(): m for name, m in content.items()}}
        saved(tmp_path, variants.get(layout, content), format='4' if layout == 'v4' else '5')
    for path in paths:
        assert is_matrix_file(path)
        check(pm.read_lti(path), response(**COMPLEX))


def test_missing_and_loosely_shaped_matrices(tmp_path):
    check(pm.read_lti(saved(tmp_path, {'A': A, 'B': B})), response(A, B, B.T))
    check(pm.read_lti(saved(tmp_path, {'A': A, 'b': B[:, 0], 'C': C.T, 'D': 0, 'E': []})), response(A, B[:, :1], C))
    assert pm.read_lti(saved(tmp_path, {'A': A, 'B': B, 'Ts': 0.1})).sampling_time == 0.1


@pytest.mark.parametrize('damping', 'DE')
def test_second_order_set(tmp_path, damping):
    model = pm.read_lti(saved(tmp_path, {'M': A, damping: E, 'K': K, 'B': B, 'C': C}))
    assert isinstance(model, SecondOrderModel)
    check(model, C @ np.linalg.solve(S**2 * A + S * E + K, B))


def test_port_hamiltonian_set(tmp_path):
    J, R, Q, P, feed = A - A.T, K @ K.T, E @ E.T, C[:2].T, D[:2] @ D[:2].T
    model = pm.read_lti(saved(tmp_path, {'J': J, 'R': R, 'Q': Q, 'G': B, 'P': P, 'S': feed, 'N': 0}))
    check(model, response((J - R) @ Q, B - P, (B + P).T @ Q, feed))


def test_affine_terms_take_the_stated_coefficients(tmp_path):
    path, expected = saved(tmp_path, {'A0': A, 'A1': K, 'a_2': E, 'B': B, 'C': C}), response(A + 8 * K - 3 * E, B, C)
    check(pm.read_lti(path, coefficients={'A1': '-x**3', 'a_2': '-Rb'}), expected, {'x': -2, 'Rb': 3})
    last = ProjectionParameterFunctional('p', 2, 1)
    check(pm.read_lti(path, coefficients={'A': [1, 'sqrt(p[0])', last]}), expected, [64, -3])
    write_v73(path, {'A': [K, E, A], 'B': B, 'C': C})
    check(pm.read_lti(path, coefficients={'A': [8, -3, 1]}), expected)


def test_transfer_function_from_other_names(tmp_path):
    path = saved(tmp_path, {'S': A, 'T': E, 'Q': B})
    model = pm.read_lti(path, names={'K0': 'S', 'K1': 'T', 'B': 'Q', 'C': 'Q'}, coefficients={'T': 's^2'})
    check(model, B.T @ np.linalg.solve(A + S**2 * E, B))


def test_a_matrix_that_is_not_used_is_named(tmp_path):
    path = saved(tmp_path, {'A': A, 'B': B, 'mass': E, 'title': 'text'})
    with pytest.warns(PymorMessWarning, match=r'not part of the model: mass \(4x4\)$'):
        pm.read_lti(path)
    check(pm.read_lti(path, names={'E': 'mass'}), response(A, B, B.T, E=E))
    check(pm.read_lti(path, ignore=['mass']), response(A, B, B.T))


def test_what_else_a_workspace_or_a_set_holds_is_named(tmp_path):
    with pytest.warns(PymorMessWarning, match=r'm \(1x1\), K \(2x4\)'):
        check(pm.read_lti(saved(tmp_path, {'A': A, 'B': B, 'm': 2, 'K': C[:2]})), response(A, B, B.T))
    for name, matrix in {'A': A, 'Atop': K, 'B': 1.0 * B}.items():
        spio.mmwrite(tmp_path / f'set.{name}.mtx', matrix, precision=17)
    with pytest.warns(PymorMessWarning, match='Atop'):
        pm.read_lti(tmp_path / 'set')
    check(pm.read_lti(tmp_path / 'set', names={'A1': 'Atop'}, coefficients={'Atop': -2}), response(A - 2 * K, B, B.T))


@pytest.mark.parametrize(
    ('content', 'options', 'message'),
    [
        ({'A': A, 'a': K, 'B': B}, {}, 'both A and a'),
        ({'A': A, 'M': E, 'B': B}, {}, 'M has no place.*ambiguous'),
        ({'A': A, 'A1': E, 'B': B}, {}, 'A1 look like affine terms'),
        ({'one': {'A': A, 'B': B}, 'two': {'A': K, 'B': B}}, {}, 'models in one and two'),
        ({'M': A, 'C': E, 'K': K, 'B': B}, {}, 'damping or the output'),
        ({'E': E, 'K': K, 'B': B}, {}, 'ambiguous'),
        ({'K': K, 'B': B}, {}, 'frequency s'),
        ({'X': A, 'B': B}, {}, 'no model was found'),
        ({'A': A, 'B': B[:3]}, {}, 'B does not fit'),
        ({'A': A, 'B': B, 'D': 2}, {}, 'D does not fit'),
        ({'A': np.nan * A, 'B': B}, {}, 'A holds NaN'),
        ({'A': A, 'B': B}, {'coefficients': {'A7': 1}}, "no matrix 'A7'"),
        ({'A': A, 'B': B}, {'coefficients': {'A': [1, 2]}}, '2 coefficients for the 1'),
        ({'A': A, 'B': B}, {'coefficients': {'A': '__import__("os").getcwd()'}}, 'not arithmetic'),
        ({'A': A, 'B': B}, {'coefficients': {'A': 't'}}, 'reserves'),
        ({'A': A, 'B': B}, {'names': {'X': 'A'}}, 'no role'),
    ],
)
def test_a_file_in_doubt_is_refused_with_its_content(tmp_path, content, options, message):
    with pytest.raises(pm.InputError, match=rf'{message}.*The file holds: .*B \(\dx2\)'):
        pm.read_lti(saved(tmp_path, content), **options)


def test_files_that_hold_no_matrices(tmp_path):
    np.savez(tmp_path / 'pickled.npz', A=sps.csr_matrix(A), B=B)
    (tmp_path / 'deck.cir').write_text('title\nr1 a 0 1\n')
    assert not is_matrix_file(tmp_path / 'deck.cir')
    for name, message in [('pickled.npz', 'pickled object'), ('deck.cir', 'not a MATLAB'), ('none.mat', 'no file')]:
        with pytest.raises(pm.InputError, match=message):
            pm.read_lti(tmp_path / name)


@given(st.integers(0, 400))
def test_a_truncated_file_is_refused(tmp_path_factory, length):
    path = saved(tmp_path_factory.mktemp('cut'), {'A': sps.csc_array(A), 'C': C, 'E': E, 'B': B})
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(pm.InputError):
        pm.read_lti(path)


def test_cd_player_has_its_stored_response():
    path = public_file('matrices/CDplayer.mat')
    with pytest.warns(PymorMessWarning, match='hsv'):
        model = pm.read_lti(path)
    stored = spio.loadmat(path, spmatrix=False)
    responses = pm.frequency_sweep(model, stored['w'].ravel() / (2 * np.pi)).responses
    np.testing.assert_allclose(abs(responses[[0, 2, 1, 3]]), stored['mag'].T, rtol=1e-6)


def test_microthruster_has_its_published_gain():
    model = pm.examples.microthruster(public_file('matrices/T2DAL_BCI.mat'), outputs=7)
    assert 'T2DAL_BCI.mat' in model.name
    assert np.linalg.norm(model.transfer_function.eval_tf(0, mu=[1e4] * 3)) == pytest.approx(11.542884, abs=1e-6)


@pytest.mark.parametrize(
    ('name', 'shape'),
    [
        ('MNA_1.mat', (578, 9, 9)),
        ('LF10.mat', (18, 1, 1)),
        ('RCL-1-SISO.mat', (1502, 1, 1)),
        ('rail/rail_5177_c60.E', (5177, 7, 6)),
    ],
)
def test_public_files_open(name, shape):
    model = pm.read_lti(public_file(f'matrices/{name}'))
    assert (model.order, model.dim_input, model.dim_output) == shape


def test_sparse_matrices_that_matlab_wrote_as_v73():
    pytest.importorskip('h5py')
    variables = read_variables(public_file('matrices/sparse_v73.mat'))
    np.testing.assert_array_equal(variables['sparse_eye'].toarray(), np.eye(20))
    np.testing.assert_array_equal(
        variables['sparse_complex'].toarray(), (1 + 1j) * variables['sparse_random'].toarray()
    )
    assert variables['sparse_zeros'].shape == (20, 20)


def test_a_role_that_is_no_matrix_is_named(tmp_path):
    with pytest.warns(PymorMessWarning, match=r'E \(mass.txt\)'):
        pm.read_lti(saved(tmp_path, {'A': A, 'B': B, 'E': 'mass.txt'}))


@pytest.mark.parametrize('layout', ['4', '5', 'npz', 'sparse npz'])
def test_no_damaged_byte_ends_the_interpreter(tmp_path, layout):
    """Unchecked, some of these end SciPy's reader of version 5 with a segmentation fault."""
    path, content = tmp_path / 'model_A.npz', {'A': sps.csc_array(np.eye(2)), 'B': np.ones((2, 1))}
    if layout == 'npz':
        np.savez(path, A=np.eye(2), B=content['B'])
    elif layout == 'sparse npz':
        sps.save_npz(path, content['A'], compressed=False)
    else:
        path = saved(tmp_path, content if layout == '4' else {'sys': content | {'name': 'text'}}, format=layout)
    data, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for position in rng.integers(0, len(data), 300):
        path.write_bytes(data[:position] + bytes([data[position] ^ 2 ** rng.integers(8)]) + data[position + 1 :])
        try:
            refused += any(isinstance(value, Unreadable) for value in read_variables(path).values())
        except pm.InputError:
            refused += 1
    assert refused > 60


def test_a_damaged_hdf5_file_is_refused(tmp_path):
    write_v73(path := tmp_path / 'model.mat', {'A': A, 'B': B})
    path.write_bytes(path.read_bytes()[:1500])
    with pytest.raises(pm.InputError, match=r'damaged.*truncated'):
        pm.read_lti(path)


def test_index_pointers_are_checked_in_a_matrix_without_entries(tmp_path):
    np.savez(tmp_path / 'model.npz', A_data=[], A_indices=[], A_indptr=[0, 10**8, 0], A_shape=[2, 2], B=[1, 1])
    with pytest.raises(pm.InputError, match='pointers'):
        pm.read_lti(tmp_path / 'model.npz')
