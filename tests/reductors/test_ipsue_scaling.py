"""Models whose rows or columns differ by many decades. Each has the transfer function of a well-scaled one."""

import numpy as np
import pytest
import scipy.sparse as sps
from linear_models import laplacian, true_error, unit
from pymor.models.iosys import LTIModel, SecondOrderModel

import pymor_mess as pm

pytestmark = pytest.mark.filterwarnings('error::pymor_mess.AccuracyWarning')
N, PINNED = 400, [100, 101, 300]
BAND, FRESH = (1e-2, 1e3), np.geomspace(1.1e-2, 9e2, 15)
RANDOM = 10 ** np.random.default_rng(0).uniform(-8, 8, (2, N))
HALVES, ONES = np.where(np.arange(N) < 170, 1e14, 1.0), np.ones(N)


def rod(flow):
    return sps.diags_array([1e4 + flow, -2e4, 1e4 - flow], offsets=[-1, 0, 1], shape=(N, N))


def assert_reduces(fom, truth):
    rom, report = pm.reduce_model(fom, 1e-4, band=BAND)
    assert report.converged
    assert rom.order < 40
    assert true_error(truth, rom, FRESH) < 1e-4 * report.details['peak']


@pytest.mark.parametrize(('flow', 'penalty'), [(30, 1e20), (0, 1e20), (30, 1e13), (0, 1e35), (9000, 1e20)])
def test_rows_that_pin_an_unknown_with_a_penalty(flow, penalty):
    free = sps.diags_array(1.0 - np.isin(range(N), PINNED))
    pinned, C = sps.eye_array(N) - free, unit(N, 50).T + unit(N, 200).T
    fom = LTIModel.from_matrices(
        sps.csc_array(rod(flow) - penalty * pinned), unit(N, 150) + penalty * unit(N, 100), C, E=free.tocsc()
    )
    A = sps.csc_array(free @ rod(flow) - pinned)
    assert_reduces(fom, LTIModel.from_matrices(A, unit(N, 150) + unit(N, 100), C, E=free.tocsc()))


@pytest.mark.parametrize(
    ('rows', 'columns'),
    [(RANDOM[0], ONES), (ONES, RANDOM[0]), RANDOM, (HALVES, ONES), (ONES, HALVES), (HALVES, 1 / HALVES)],
    ids=['rows', 'columns', 'both', 'half of the rows', 'half of the columns', 'similarity'],
)
def test_equations_and_unknowns_in_any_units(rows, columns):
    left, right = sps.diags_array(rows), sps.diags_array(columns)
    A, B, C = rod(30), unit(N, 150), unit(N, 200).T
    fom = LTIModel.from_matrices(sps.csc_array(left @ A @ right), left @ B, C @ right, E=sps.csc_array(left @ right))
    assert_reduces(fom, LTIModel.from_matrices(A.tocsc(), B, C))


def test_a_symmetric_model_stays_symmetric_and_its_states_are_reconstructed():
    units = sps.diags_array(RANDOM[0])
    M, K, B = sps.csc_array(units @ units), sps.csc_array(units @ (1e4 * laplacian(N)) @ units), units @ unit(N, 150)
    fom = SecondOrderModel.from_matrices(1e-4 * M, M, K, B, B.T)
    reductor = pm.IPSUEReductor(fom, (1e-2, 1e2))
    rom = reductor.reduce(1e-6, relative=True)
    np.testing.assert_allclose(rom.K.matrix, rom.K.matrix.T, atol=1e-12 * abs(rom.K.matrix).max())
    function, s = rom.transfer_function, 2j
    state = reductor.reconstruct(function.K.apply_inverse(rom.B.as_range_array(), mu=function.K.parameters.parse(s)))
    exact = np.linalg.solve(1e4 * laplacian(N).toarray() + (1e-4 * s**2 + s) * np.eye(N), unit(N, 150))
    np.testing.assert_allclose(units @ state.to_numpy(), exact, atol=1e-3 * abs(exact).max())
