"""Saved linear models, MATLAB export, sweeps and Touchstone files."""

import numpy as np
import pytest
import scipy.sparse as sps
from linear_models import heated_rod, laplacian, rc_line, true_error, unit
from pymor.models.iosys import LTIModel, SecondOrderModel
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.functionals import GenericParameterFunctional

import pymor_mess as pm
from pymor_mess.cli.main import main
from pymor_mess.io.error_plot import plot_frequency_comparison
from pymor_mess.io.spice.port_model import read_port_model

from support import DATA

pytestmark = pytest.mark.filterwarnings('error::pymor_mess.core.errors.PymorMessWarning')
BAND, FREQUENCIES = (1e-3, 1e1), np.geomspace(2e-3, 9, 7)


def models(name):
    if name == 'parametric':
        return heated_rod(), {'h': (0.1, 10)}, [0.5, 7]
    if name == 'second order':
        L = laplacian(80)
        return SecondOrderModel.from_matrices(sps.eye(80, format='csc'), L, L, unit(80, 0), unit(80, 3).T), None, None
    return rc_line(80).transfer_function, None, None


@pytest.mark.parametrize('name', ['parametric', 'second order', 'transfer function'])
def test_full_and_reduced_models_come_back_from_both_formats(tmp_path, name):
    fom, ranges, mu = models(name)
    rom = pm.IPSUEReductor(fom, BAND, ranges).reduce(1e-4)
    for model in (fom, rom):
        pm.write_mat(model, tmp_path / 'model.mat')
        pm.save_rom(model, tmp_path / 'model.rom')
        loaded = pm.load_rom(tmp_path / 'model.rom')
        assert type(loaded) is type(model)
        assert true_error(model, loaded, FREQUENCIES, mu) < 1e-11
        assert true_error(model, pm.read_lti(tmp_path / 'model.mat'), FREQUENCIES, mu) < 1e-11
    assert (loaded.band, loaded.history, loaded.parameter_ranges) == (BAND, rom.history, rom.parameter_ranges)
    np.testing.assert_allclose(
        loaded.estimate_tf_error(FREQUENCIES, mu), rom.estimate_tf_error(FREQUENCIES, mu), atol=1e-12
    )
    with pytest.warns(pm.ExtrapolationWarning):
        pm.frequency_sweep(loaded, [20], mu=mu)


def test_a_coefficient_that_is_code_is_not_saved(tmp_path):
    fom = rc_line(5)
    fom = fom.with_(A=fom.A * GenericParameterFunctional(lambda mu: mu['p'][0], {'p': 1}))
    for write in (pm.save_rom, pm.write_mat):
        with pytest.raises(pm.InputError, match='is code'):
            write(fom, tmp_path / 'model')
    assert not list(tmp_path.iterdir())
    pm.write_mat(fom, tmp_path / 'fixed.mat', mu={'p': 2})
    np.testing.assert_array_equal(pm.read_lti(tmp_path / 'fixed.mat').A.matrix.toarray(), -2 * laplacian(5).toarray())


def test_model_saved_by_an_earlier_release(capsys):
    rom, fom = pm.load_rom(DATA / 'saved' / 'ipsue.rom'), pm.examples.rlc_tree(302)
    assert true_error(fom, rom, np.linspace(1e7, 3e9, 20)) < rom.tolerance == 1e-4
    assert 0 < rom.estimate_tf_error(1.234e9).item() < 1e-4
    assert main(['info', str(DATA / 'saved' / 'ipsue.rom')]) == 0
    assert '0 to 3e+09 Hz' in capsys.readouterr().out


def low_pass(tmp_path):
    sections = ''.join(f'r{i} n{i} n{i + 1} {{r}}\nc{i} n{i + 1} 0 1p\n' for i in range(60))
    deck = f'ladder\n.param r=10\nvin n0 0 ac 2 30\nvdd d 0 5\nrd d n9 1meg\n{sections}.ac dec 5 1k 1g\n.end\n'
    (tmp_path / 'ladder.cir').write_text(deck)
    return pm.read_netlist(tmp_path / 'ladder.cir')


def test_a_reduced_deck_gives_its_ac_analysis(tmp_path):
    from pymor_mess.circuits.mna.ac import ac_sweep

    circuit, probes = low_pass(tmp_path), ['v(n30)', 'v(n60)']
    fom = circuit.to_model(['r'], probes)
    rom, report = pm.reduce_model(fom, 1e-5, parameter_ranges={'r': (5, 20)})
    assert (report.method, report.converged, rom.band) == ('ipsue', True, pytest.approx((1e3, 1e9)))
    assert 0 < report.error < 1e-5
    assert not {tuple(p.values()) for p in report.training_points} & {
        tuple(p.values()) for p in report.validation_points
    }
    pm.save_rom(rom, tmp_path / 'ladder.rom', report)
    for values in ({}, {'r': 17}):
        sweep = pm.frequency_sweep(pm.load_rom(tmp_path / 'ladder.rom'), mu=values)
        assert (list(sweep.names), len(sweep.frequencies)) == (probes, 31)
        np.testing.assert_allclose(
            sweep.responses, ac_sweep(circuit, sweep.frequencies, probes, values=values)[1], atol=2e-5
        )
    plot_frequency_comparison(tmp_path / 'plot.png', fom, rom)
    assert (tmp_path / 'plot.png').stat().st_size > 10_000


def test_without_a_band_the_corners_are_found():
    poles = np.array([1e3, 1e6])
    fom = LTIModel.from_matrices(
        np.diag(-2 * np.pi * poles), np.diag(2 * np.pi * poles)[:, :] @ np.ones((2, 1)), np.ones((1, 2))
    )
    rom, report = pm.reduce_model(fom, 1e-4)
    assert 1e1 <= rom.band[0] <= 1e3
    assert 1e6 <= rom.band[1] <= 1e8
    assert any('no band was given' in note for note in report.notes)
    flat = LTIModel(*map(NumpyMatrixOperator, (-np.eye(1), np.eye(1), np.eye(1), np.zeros((1, 1)), np.zeros((1, 1)))))
    with pytest.raises(pm.InputError, match='pass band='):
        pm.reduce_model(flat, 1e-4)


def tee(frequencies, z0):
    """The impedance and the scattering matrix of series 20 ohms, shunt 1 pF, series 5 ohms."""
    Z = np.diag([20, 5]) + 1 / (2j * np.pi * frequencies[:, None, None] * 1e-12) * np.ones((2, 2))
    return (Z - z0 * np.eye(2)) @ np.linalg.inv(Z + z0 * np.eye(2))


@pytest.mark.parametrize('source', ['impedance', 'deck', 'subcircuit'])
def test_touchstone_file_of_a_tee(tmp_path, source):
    skrf = pytest.importorskip('skrf')
    elements, kind, band = 'r1 a m 20\nc1 m 0 1p\nr2 m b 5\n', None, (1e8, 1e10)
    if source == 'impedance':
        fom, kind = (
            LTIModel.from_matrices(np.zeros((1, 1)), np.full((1, 2), 1e12), np.ones((2, 1)), np.diag([20.0, 5])),
            'z',
        )
    elif source == 'deck':
        (tmp_path / 'tee.cir').write_text(f'tee\nv1 a 0 0\nv2 b 0 0\n{elements}')
        fom = pm.read_netlist(tmp_path / 'tee.cir').to_model(outputs=['i(v1)', 'i(v2)'])
    else:
        (tmp_path / 'tee.cir').write_text(f'tee\n.subckt tee a b\n{elements}.ends\n')
        fom = read_port_model(tmp_path / 'tee.cir', 'tee')
    pm.save_rom(pm.IPSUEReductor(fom, band).reduce(1e-8), tmp_path / 'tee.rom')
    pm.write_touchstone(pm.load_rom(tmp_path / 'tee.rom'), tmp_path / 'tee.s2p', kind=kind, z0=75, points=9)
    network = skrf.Network(tmp_path / 'tee.s2p')
    np.testing.assert_allclose(network.f, np.geomspace(*band, 9))
    np.testing.assert_array_equal(network.z0, 75)
    np.testing.assert_allclose(network.s, tee(network.f, 75), atol=1e-8)


def test_touchstone_refuses_to_guess(tmp_path):
    pytest.importorskip('skrf')
    for name, options, message in [
        ('a.s1p', {}, 'whether it is an impedance'),
        ('a.s2p', {'kind': 'z'}, r'end in \.s1p'),
    ]:
        with pytest.raises(pm.InputError, match=message):
            pm.write_touchstone(rc_line(5), tmp_path / name, [1.0], **options)
    assert not list(tmp_path.iterdir())
