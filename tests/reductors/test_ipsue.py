import numpy as np
import pytest
import scipy.sparse as sps
from linear_models import heated_rod, laplacian, rc_line, true_error, unit
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.models.examples import msd_example
from pymor.models.iosys import LTIModel, PHLTIModel, SecondOrderModel
from pymor.models.transfer_function import FactorizedTransferFunction
from pymor.operators.constructions import ZeroOperator
from pymor.operators.numpy import NumpyGenericOperator
from pymor.operators.numpy import NumpyMatrixOperator as Matrix
from pymor.parallel.dummy import DummyPool
from pymor.parameters.functionals import GenericParameterFunctional, ProjectionParameterFunctional
from sklearn.dummy import DummyRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.kernel_ridge import KernelRidge

import pymor_mess as pm
from pymor_mess.core.errors import PymorMessWarning

from support import public_file

pytestmark = pytest.mark.filterwarnings('error::pymor_mess.AccuracyWarning')
BAND = (1e-3, 1e1)
FRESH = np.geomspace(1.07e-3, 9.3, 41)


def resonators(count=30, damping=2e-4):
    """Narrow resonances between 1 and 10 Hz, far narrower than the spacing of the fine set."""
    omega = 2 * np.pi * np.geomspace(1.1, 9, count)
    blocks = [sps.coo_array([[-damping * w, w], [-w, -damping * w]]) for w in omega]
    weights = np.repeat(np.sqrt(omega * np.geomspace(1, 1e-7, count)), 2)[:, None]
    return LTIModel.from_matrices(sps.block_diag(blocks, 'csc'), weights, weights.T), omega / (2 * np.pi)


@pytest.mark.parametrize('algorithm', ['checked', 'published', 'fixed'])
@pytest.mark.parametrize('moments', [0, 1])
def test_symmetric_rc_line_does_not_fool_the_estimator(algorithm, moments):
    # V equals Vd here, so the first part of the estimate vanishes, and all of it if both points are the same.
    fom = rc_line(3001)
    rom = pm.IPSUEReductor(fom, (1e-8, 1), algorithm=algorithm, moments=moments).reduce(1e-5)
    frequencies = np.geomspace(1.1e-8, 0.9, 50)
    s = 2j * np.pi * frequencies
    theta = 2 * np.arcsinh(np.sqrt(s) / 2)
    exact = np.exp(-theta) * (1 - np.exp(-2 * 3001 * theta)) / (1 - np.exp(-2 * 3002 * theta))
    errors = abs(pm.frequency_sweep(rom, frequencies).responses[0] - exact)
    assert errors.max() < (1e-5 if algorithm != 'published' else 1e-4)
    assert all(step.point != step.dual_point and step.orders[2] > step.orders[0] for step in rom.history)
    assert rom.estimate_tf_error(frequencies).max() > 0.3 * errors.max()


def test_final_check_catches_false_convergence_on_the_coarse_set():
    fom, frequencies = rc_line(400), np.geomspace(1.1e-6, 9, 40)
    # A surrogate that always looks at the wrong end, as a weak one may.
    sets = {'training_set': np.geomspace(1e-1, 1e1, 8), 'fine_set': np.geomspace(9, 1e-6, 200)}
    published, checked = (
        pm.IPSUEReductor(fom, algorithm=algorithm, surrogate=DummyRegressor(), **sets).reduce(1e-5)
        for algorithm in ('published', 'checked')
    )
    assert published.converged
    assert true_error(fom, published, frequencies) > 1e-3
    assert true_error(fom, checked, frequencies) < 1e-5


def test_resonances_between_the_fine_points_are_resolved():
    fom, peaks = resonators()
    rom = pm.IPSUEReductor(fom, (1, 10)).reduce(0.1)
    assert true_error(fom, rom, peaks) < 0.1
    assert rom.order < fom.order
    assert true_error(fom, pm.IPSUEReductor(fom, (1, 10), algorithm='published').reduce(0.1), peaks) > 0.1


def test_estimate_equals_the_formula_with_full_length_vectors():
    fom = heated_rod(60).with_(C=Matrix(unit(60, 5, 40).T), D=None)
    reductor = pm.IPSUEReductor(
        fom, BAND, (0.1, 10), algorithm='fixed', moments=0, training_set=[(0.1, [1, 2]), (1, [3, 1])]
    )
    with pytest.warns(pm.AccuracyWarning):
        rom = reductor.reduce(1e-12, max_iterations=1)

    def K(f, *h):
        return (2j * np.pi * f * sps.eye(60) - fom.A.assemble(fom.parameters.parse(h)).matrix).toarray()

    def basis(*vectors):
        return np.linalg.qr(np.hstack([part for v in vectors for part in (v.real, v.imag)]))[0]

    def galerkin(matrix, V, rhs):
        return V @ np.linalg.solve(V.T @ matrix @ V, V.T @ rhs)

    B, C, first, last, here = fom.B.matrix, fom.C.matrix, K(0.1, 1, 2), K(1, 3, 1), K(0.3, 5, 0.5)
    duals = np.linalg.solve(first.T, C.T), np.linalg.solve(last.T, C.T)
    residual = B - here @ galerkin(here, basis(np.linalg.solve(first, B)), B)
    z = galerkin(here.T, basis(duals[0]), C.T)
    e = galerkin(here.T, basis(*duals), C.T - here.T @ z)
    np.testing.assert_allclose(rom.estimate_tf_error(0.3, [5, 0.5])[0], abs(z.T @ residual) + abs(e.T @ residual), 1e-5)


@pytest.mark.parametrize(
    'options',
    [
        {},
        {'surrogate': KernelRidge(kernel='rbf', gamma=10, alpha=1e-3)},
        {'surrogate': GaussianProcessRegressor(alpha=1e-4, optimizer=None)},
        {'surrogate': pm.RBFRegressor('inverse_multiquadric', gamma=16), 'per_entry': True, 'moments': 1},
    ],
)
def test_parametric_model_with_any_surrogate(options):
    fom = heated_rod()
    rom = pm.IPSUEReductor(fom, BAND, {'h': (0.1, 10)}, **options).reduce(1e-6)
    assert isinstance(rom, LTIModel)
    assert rom.parameters == fom.parameters
    assert rom.order < 50
    assert np.isrealobj(rom.B.matrix)
    for mu in ([0.13, 7.7], [9.1, 0.4], [0.1, 0.1]):
        assert true_error(fom, rom, FRESH[::4], mu) < 1e-6


def test_every_entry_gets_its_own_surrogate_if_asked():
    fits = []

    class Counting(pm.RBFRegressor):
        def fit(self, X, y):
            fits.append(y)
            return super().fit(X, y)

    fom = rc_line(100).with_(B=Matrix(unit(100, 0, 50)), C=Matrix(unit(100, 3, 70).T), D=None)
    rom = pm.IPSUEReductor(fom, BAND, surrogate=Counting(), per_entry=True).reduce(1e-4)
    assert len(fits) == 4 * len(rom.history)


def test_all_states_as_outputs():
    fom = rc_line(300).with_(C=Matrix(sps.eye(300, format='csc')), D=None)
    rom = pm.IPSUEReductor(fom, BAND).reduce(1e-6)
    assert true_error(fom, rom, FRESH) < 1e-6
    assert rom.history[-1].orders[2] < 80


def other_kinds():
    n, s = 150, ProjectionParameterFunctional('s')
    L, eye, B, C = laplacian(n), sps.eye(n, format='csc'), unit(n, 0), unit(n, 4).T
    delay = GenericParameterFunctional(lambda mu: np.exp(-0.1 * mu['s'][0]), {'s': 1})
    no_feedthrough = ZeroOperator(Matrix(C).range, Matrix(B).source)
    J, R, G, _, _, _, _, Q = msd_example(100, as_lti=False).to_matrices()
    return {
        'second order': SecondOrderModel.from_matrices(
            eye, 0.1 * L + 0.3 * eye, L, B, C, Cv=0.5 * C, D=np.ones((1, 1))
        ),
        'port-Hamiltonian': PHLTIModel.from_matrices(J, R, G, Q=Q),
        'complex': LTIModel.from_matrices(-(1 + 0.3j) * L, (1 - 1j) * B, C),
        'discrete': LTIModel.from_matrices(eye - 0.2 * L, B, C, sampling_time=0.05),
        'delay': FactorizedTransferFunction(
            1,
            1,
            s * Matrix(eye) + Matrix(L) + delay * Matrix(0.1 * eye),
            s * Matrix(B) + Matrix(C.T),
            Matrix(C),
            no_feedthrough,
        ),
        'sum': rc_line(n) + rc_line(40),
    }


@pytest.mark.parametrize('name', other_kinds())
def test_reduced_model_is_of_the_same_kind(name):
    fom = other_kinds()[name]
    rom = pm.IPSUEReductor(fom, BAND).reduce(1e-5)
    assert isinstance(rom, type(fom))
    assert rom.order < 80
    assert true_error(fom, rom, FRESH) < 1e-5


def test_transient_settings_survive_and_states_are_reconstructed():
    fom = rc_line(100).with_(T=20, time_stepper=ImplicitEulerTimeStepper(50))
    reductor = pm.IPSUEReductor(fom, (0, 10))
    rom = reductor.reduce(1e-8)
    np.testing.assert_allclose(rom.output(input='[1.]'), fom.output(input='[1.]'), atol=1e-7)
    assert (reductor.reconstruct(rom.solve(input='[1.]')) - fom.solve(input='[1.]')).sup_norm().max() < 1e-3


def test_fixed_parameters_leave_the_model():
    fom = heated_rod()
    rom = pm.IPSUEReductor(fom, BAND, mu={'h': [2, 3]}).reduce(1e-6)
    assert not rom.parametric
    assert abs(rom.transfer_function.eval_tf(1j) - fom.transfer_function.eval_tf(1j, mu=[2, 3])).max() < 1e-6


def test_relative_tolerance_follows_the_peak():
    small, large = (rc_line(200).with_(B=Matrix(gain * unit(200, 0))) for gain in (1e-9, 1e9))
    first, second = (pm.IPSUEReductor(fom, BAND).reduce(1e-4, relative=True) for fom in (small, large))
    assert first.order == second.order
    peak = abs(large.transfer_function.eval_tf(2e-3j * np.pi)).max()
    assert second.tolerance == pytest.approx(1e-4 * peak, rel=1e-2)


@pytest.mark.parametrize(
    ('tol', 'caps', 'message'),
    [
        (1e-9, {'max_order': 6}, 'max_order = 6'),
        (1e-9, {'max_iterations': 2}, 'max_iterations'),
        (1e-30, {}, 'round-off'),
    ],
)
def test_a_missed_tolerance_is_reported(tol, caps, message):
    reductor = pm.IPSUEReductor(rc_line(200), BAND)
    with pytest.warns(pm.AccuracyWarning, match=f'not converged.*{message}'):
        rom = reductor.reduce(tol, **caps)
    assert not rom.converged
    assert not reductor.converged
    assert rom.order <= caps.get('max_order', 100)


def test_a_pole_at_zero_is_left_out_with_a_warning():
    L = laplacian(50).tolil()
    L[0, 0] = L[-1, -1] = 1
    fom = LTIModel.from_matrices(-L.tocsc(), unit(50, 0) - unit(50, 49), unit(50, 3).T)
    with pytest.warns(pm.AccuracyWarning, match='singular at 0 Hz'):
        rom = pm.IPSUEReductor(fom, (0, 10), algorithm='fixed').reduce(1e-6)
    assert true_error(fom, rom, FRESH) < 1e-6


def test_an_unstable_model_is_announced():
    with pytest.warns(PymorMessWarning, match='unstable pole'):
        pm.IPSUEReductor(
            LTIModel.from_matrices(np.diag([1.0, -2, -3]), np.ones((3, 1)), np.ones((1, 3))), BAND
        ).reduce()


def test_use_outside_the_training_warns():
    rom = pm.IPSUEReductor(heated_rod(), BAND, {'h': ([0.1, 1], [10, 2])}).reduce(1e-3)
    with pytest.warns(pm.ExtrapolationWarning, match='band'):
        rom.transfer_function.eval_tf(1e3j, mu=[1, 1])
    with pytest.warns(pm.ExtrapolationWarning, match=r'h\[1\] = 3'):
        rom.transfer_function.eval_tf(1j, mu=[3, 3])
    assert type(-rom) is LTIModel


def test_a_pool_does_not_change_the_result():
    pytest.importorskip('distributed')
    from pymor_mess.parallel.dask_pool import DaskPool

    fom = heated_rod()
    with DaskPool(2) as pool:
        first, *others = (
            pm.IPSUEReductor(fom, BAND, (0.1, 10), pool=p).reduce(1e-3) for p in (None, DummyPool(), pool)
        )
    for other in others:
        assert other.history == first.history
        np.testing.assert_array_equal(other.B.matrix, first.B.matrix)


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        ({'band': None}, 'needs a frequency band'),
        ({'band': (2, 1)}, 'low < high'),
        ({'parameter_ranges': None}, 'h needs a range'),
        ({'parameter_ranges': {'g': (1, 2)}}, "unknown parameter 'g'"),
        ({'parameter_ranges': {'h': (2, 1)}}, 'range of h'),
        ({'parameter_ranges': {'h[0]': (1, 2)}}, r'no range for h\[1\]'),
        ({'training_set': [1.0, 2.0]}, r'frequency in Hz and h\[0\]'),
        ({'algorithm': 2}, 'algorithm must be'),
        ({'surrogate': 'rbf'}, 'regressor'),
        ({'fom': 'model.mat'}, 'has no transfer function'),
        ({'fom': pm.examples.diode_chain(5), 'parameter_ranges': None}, 'not linear'),
        ({'fom': heated_rod().with_(B=Matrix(np.zeros((200, 1))))}, 'B is zero'),
        ({'fom': heated_rod().with_(B=Matrix(np.full((200, 1), np.nan)))}, 'B in the .* NaN'),
        (
            {
                'fom': LTIModel(*map(Matrix, (np.zeros((2, 2)), np.eye(2), np.eye(2), np.eye(2), np.zeros((2, 2))))),
                'parameter_ranges': None,
            },
            'singular at',
        ),
        ({'fom': heated_rod().with_(A=NumpyGenericOperator(abs, None, 200, 200, True, {'h': 2}))}, 'not affine in h'),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(pm.InputError, match=message):
        pm.IPSUEReductor(**({'fom': heated_rod(), 'band': BAND, 'parameter_ranges': (1, 2)} | arguments)).reduce()


@pytest.mark.filterwarnings('ignore:.*(not part of the model|unstable pole)')
@pytest.mark.parametrize(
    ('name', 'band'),
    [
        ('MNA_1.mat', (1e6, 1e11)),
        ('MNA_4.mat', (0, 1e9)),
        ('CDplayer.mat', (1e-2, 1e5)),
        ('iss_resaved.mat', (1e-2, 1)),
        ('rail', (1e-6, 1)),
    ],
)
def test_public_models_to_a_fraction_of_their_peak(name, band):
    fom = pm.read_lti(public_file(f'matrices/{name}'))
    rom = pm.IPSUEReductor(fom, band).reduce(1e-4, relative=True)
    assert true_error(fom, rom, np.geomspace(1.1 * band[0] or 1e3, 0.97 * band[1], 8)) < rom.tolerance
    assert rom.order < fom.order / 2
