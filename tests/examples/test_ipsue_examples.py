import numpy as np
import pytest
from linear_models import true_error
from scipy.constants import speed_of_light

import pymor_mess as pm
from pymor_mess.examples._waveguide_filter import iris_guide, wave_impedance
from pymor_mess.models.linear.affine_system import AffineSystem

from support import public_file

pytestmark = pytest.mark.filterwarnings('error::pymor_mess.AccuracyWarning')
BAND = (11.5e9, 12e9)


def scattering(model, frequencies):
    return pm.s_parameters(model, frequencies, kind='z', z0=wave_impedance(frequencies))


def test_tree_reduces_as_in_the_paper():
    fom = pm.examples.rlc_tree()
    rom = pm.IPSUEReductor(fom, (0, 3e9)).reduce(1e-3)
    assert fom.order == 6134
    assert rom.order <= 21
    assert true_error(fom, rom, np.linspace(1e6, 2.99e9, 30)) < 1e-3
    assert rom.poles().real.max() < 0


def test_empty_guide_only_delays():
    pytest.importorskip('skfem')
    frequencies = np.array([11.6e9, 11.9e9])
    beta = 2 * np.pi * frequencies / speed_of_light / wave_impedance(frequencies)
    S = scattering(iris_guide([19.05e-3], [], 1e-3), frequencies)
    np.testing.assert_allclose(S, np.exp(-1j * beta * 41e-3)[:, None, None] * [[0, 1], [1, 0]], atol=1e-4)


def test_filter_is_lossless_passes_its_band_and_reduces():
    pytest.importorskip('skfem')
    fom = pm.examples.waveguide_filter(4000)
    rom = pm.IPSUEReductor(fom, BAND).reduce(1e-5)
    assert rom.order <= 20
    assert true_error(fom, rom, np.linspace(11.501e9, 11.999e9, 15)) < 1e-5
    power = abs(scattering(rom, np.array([11.5e9, 11.7e9, 11.75e9, 11.8e9, 12e9]))[:, :, 0]) ** 2
    np.testing.assert_allclose(power.sum(axis=1), 1, atol=1e-9)
    assert power[1:4, 1].min() > 0.95
    assert power[[0, 4], 1].max() < 0.05


def test_stand_in_loses_the_heaters_power_through_its_films(tmp_path, monkeypatch):
    pytest.importorskip('skfem')
    monkeypatch.chdir(tmp_path)
    model = pm.examples.microthruster()
    assert 'stand-in' in model.name
    assert model.order == 4257
    # With weak films the body is isothermal: power = h * area * temperature.
    for i, area in enumerate([np.pi * 1e-6, np.pi * 1e-6, 2 * np.pi * 0.9e-6]):
        temperature = model.transfer_function.eval_tf(0, mu=0.1 * np.eye(3)[i]).item()
        assert temperature == pytest.approx(0.08 / (0.1 * area), rel=1e-3)


@pytest.mark.parametrize('outputs', [1, 7])
def test_microthruster_meets_its_tolerance(outputs):
    fom = pm.examples.microthruster(public_file('matrices/T2DAL_BCI.mat'), outputs=outputs)
    rom = pm.IPSUEReductor(fom, (1e-2, 1e2), {'h': (1, 1e4)}).reduce(1e-4)
    points = 10 ** (4 * np.random.default_rng(0).random((25, 4))) * [1e-2, 1, 1, 1]
    assert abs(AffineSystem.of(fom).responses(points) - AffineSystem.of(rom).responses(points)).max() < 1e-4
    assert rom.order <= 85
