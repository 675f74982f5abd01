"""IPSUE without matrices, with several new points in a step, and with two bases."""

import numpy as np
import pytest
import scipy.sparse as sps
from opaque_backend import OpaqueOperator, opaque_model, reveal
from pymor.models.examples import heat_equation_1d_example, msd_example
from pymor.models.iosys import LTIModel, SecondOrderModel

import pymor_mess as pm

BAND = 1e-2, 1e2
FRESH = np.geomspace(1.3e-2, 90, 15)


def flow(inputs=1, outputs=1, n=120):
    """Convection and diffusion, for which the primal and the dual solutions differ."""
    A = sps.diags_array([1.3, -2.0, 0.7], offsets=[-1, 0, 1], shape=(n, n), format='csc') * 500
    rng = np.random.default_rng(0)
    return LTIModel.from_matrices(A, rng.random((n, inputs)), rng.random((outputs, n)) / n, np.ones((outputs, inputs)))


def largest_error(fom, rom, mu=None):
    full, reduced = (model.transfer_function.freq_resp(2 * np.pi * FRESH, mu=mu) for model in (fom, rom))
    return abs(full - reduced).max()


def test_operators_without_matrices_give_the_model_that_matrices_give(tmp_path):
    fom = heat_equation_1d_example(0.02).to_lti()
    opaque = opaque_model(fom)
    reductors = [pm.IPSUEReductor(model, BAND, {'diffusion': (0.1, 1)}) for model in (fom, opaque)]
    expected, rom = (reductor.reduce(1e-6) for reductor in reductors)
    assert rom.history[0].orders == expected.history[0].orders
    pm.save_rom(rom, tmp_path / 'rod.rom')
    assert largest_error(fom, pm.load_rom(tmp_path / 'rod.rom'), 0.37) < 1e-6

    mu = fom.parameters.parse(0.37)
    full, reduced = ((m.E * 1j - m.A).apply_inverse(m.B.as_range_array(mu), mu=mu) for m in (fom, rom))
    found = reductors[1].reconstruct(reduced)
    assert found in opaque.solution_space
    assert (reveal(found) - full).norm()[0] < 1e-3 * full.norm()[0]


def test_an_operator_that_only_solves_forward_is_enough(monkeypatch):
    monkeypatch.delattr(OpaqueOperator, '_apply_inverse_adjoint')
    monkeypatch.delattr(OpaqueOperator, 'apply_adjoint')
    fom = flow(2, 1)
    rom, report = pm.reduce_model(opaque_model(fom), 1e-6, band=BAND)
    assert largest_error(fom, rom) < 1e-6 * report.details['peak']
    with pytest.raises(pm.InputError, match='no apply_inverse_adjoint'):
        pm.IPSUEReductor(opaque_model(fom), BAND, two_sided=True)
    monkeypatch.delattr(OpaqueOperator, '_apply_inverse')
    with pytest.raises(pm.InputError, match='must solve with K'):
        pm.IPSUEReductor(opaque_model(fom), BAND)


def test_a_block_model_is_reconstructed_in_its_own_space():
    fom = SecondOrderModel.from_matrices(
        np.eye(20), np.eye(20), np.diag(np.arange(1.0, 21)), np.ones((20, 1)), np.ones((1, 20))
    ).to_lti()
    reductor = pm.IPSUEReductor(fom, (0.01, 0.1))
    assert reductor.reconstruct(reductor.reduce(1e-6).solution_space.ones()) in fom.solution_space


def test_several_fine_points_join_in_each_step():
    sets = {'training_set': np.geomspace(*BAND, 6), 'fine_set': np.geomspace(1.1e-2, 99, 100)}
    rom = pm.IPSUEReductor(flow(), algorithm='published', new_points=4, moments=0, **sets).reduce(1e-8)
    assert [step.training_points for step in rom.history[:3]] == [10, 14, 18]
    assert largest_error(flow(), pm.IPSUEReductor(flow(), new_points=4, **sets).reduce(1e-8)) < 1e-8


@pytest.mark.filterwarnings('ignore:the reduced model has')
@pytest.mark.parametrize(('inputs', 'outputs', 'hide'), [(1, 1, False), (1, 3, False), (2, 1, False), (1, 2, True)])
def test_two_bases_match_the_derivative_too(inputs, outputs, hide):
    fom = flow(inputs, outputs)
    model = opaque_model(fom) if hide else fom

    def slope_error(two_sided):
        with pytest.warns(pm.AccuracyWarning):
            rom = pm.IPSUEReductor(model, BAND, moments=0, two_sided=two_sided).reduce(1e-9, max_iterations=1)
        s = 2j * np.pi * rom.history[0].point[0]
        full, reduced = (m.transfer_function.eval_dtf(s) for m in (fom, rom))
        return abs(full - reduced).max() / abs(full).max()

    assert slope_error(True) < 1e-9 < 1e-6 < slope_error(False)
    rom = pm.IPSUEReductor(model, BAND, two_sided=True).reduce(1e-7)
    assert rom.converged
    assert largest_error(fom, rom) < 1e-7


def test_two_bases_are_refused_where_passivity_is_promised():
    with pytest.raises(pm.InputError, match='passivity'):
        pm.IPSUEReductor(msd_example(6), BAND, two_sided=True)
