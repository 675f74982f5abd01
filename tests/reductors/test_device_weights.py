import numpy as np
import pytest

import pymor_mess as pm


@pytest.fixture(scope='module')
def mesh():
    fom = pm.examples.clamped_mesh(14)
    return fom, pm.mess(fom.solve(), tol=1e-5)[0]


def test_a_few_weighted_devices_stand_for_all_and_take_in_power(mesh, tmp_path):
    fom, RB = mesh
    rom = pm.GalerkinReductor(fom, RB[:12], samples=24, sampling='weights').reduce()
    assert len(rom.operator.devices) <= 24
    pm.save_rom(rom, tmp_path / 'm.rom')
    mu = {'amp': 4.0, 'freq': 60e6}
    assert pm.output_error(fom.output(mu), pm.load_rom(tmp_path / 'm.rom').output(mu)) < 3e-3

    # The diodes' Jacobian is positive semidefinite at any state, which a gappy fit's is not.
    for state in np.random.default_rng(0).normal(size=(10, 12)):
        devices = rom.operator.with_(matrix=np.zeros((12, 12)))
        jacobian = devices.jacobian(rom.solution_space.from_numpy(state), mu=rom.complete()).matrix
        assert np.linalg.eigvalsh(jacobian + jacobian.T).min() >= -1e-10 * abs(jacobian).max()


def test_an_unknown_way_of_sampling_is_refused(mesh):
    with pytest.raises(pm.InputError, match="'weights'"):
        pm.GalerkinReductor(*mesh, sampling='weigths')
