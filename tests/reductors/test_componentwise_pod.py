import warnings
from dataclasses import replace

import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess import DriftDiffusionDiode, DriftDiffusionModel, ReducedDriftDiffusionDiode, examples

from support import DATA

FULL = DriftDiffusionDiode()


@pytest.fixture(scope='module')
def fom():
    return examples.diode_circuit()


@pytest.fixture(scope='module')
def reductor(fom):
    return pm.ComponentwisePODReductor(fom, training_set=[1e8, 1e10])


@pytest.fixture(scope='module')
def device(reductor):
    return reductor.reduce_device()


@pytest.fixture(scope='module')
def at_10_ghz(fom):
    return pm.ComponentwisePODReductor(fom, [1e10], structure_preserving=False)


def series(diode, amplitude=5.0, frequency=1e9, resistance=100.0, steps=500):
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, pm.Sine(0.0, amplitude, frequency))
    circuit.add('d1', (1, 2), diode)
    circuit.resistor('r1', 2, 0, resistance)
    circuit.tran(0, 1 / frequency)
    return circuit.to_model(outputs=['i(d1)'], time_stepper=pm.BDFTimeStepper(steps))


def test_reduce_model_covers_four_decades_from_three_simulations(fom):
    rom, report = pm.reduce_model(fom, tol=1e-4, parameter_ranges={'freq': (1e8, 1e12)})
    assert (report.method, report.converged) == ('pod', True)
    assert rom.order <= 100
    assert len(report.training_points) <= 3
    with warnings.catch_warnings(action='error'):
        assert max(pm.output_error(fom.output(f), rom.output(f)) for f in np.geomspace(1e8, 1e12, 9)) < 1e-4


def test_all_six_fields_are_reconstructed(fom, reductor):
    rom = reductor.reduce(1e-6)
    full, reconstructed = fom.solve(1e9).to_numpy(), reductor.reconstruct(rom.solve(1e9)).to_numpy()
    for rows in reductor.components.values():
        assert np.linalg.norm((full - reconstructed)[rows]) < 2e-4 * np.linalg.norm(full[rows])


@pytest.mark.parametrize('which', ['full', 'reduced'])
def test_jacobians_match_differences(which, device):
    model = series(FULL if which == 'full' else device, steps=200)
    states = model.solve()
    state, direction = states[30], states[60] - states[150]
    ahead, behind = (model.operator.apply(state + step * direction) for step in (1e-7, -1e-7))
    exact = model.operator.jacobian(state).apply(direction)
    assert ((ahead - behind) * 5e6 - exact).norm() < 1e-6 * exact.norm()


def test_the_bridge_with_four_reduced_diodes():
    bridge = examples.bridge_rectifier()
    reductor = pm.ComponentwisePODReductor(bridge, [1e9])
    rom = reductor.reduce()
    assert rom.order < 400
    assert pm.output_error(bridge.output(), rom.output()) == pytest.approx(reductor.training_error)
    assert reductor.training_error < 1e-3
    first, second, third = (reductor.modes(f'psi({name})') for name in ('s1', 's2', 's3'))
    assert pm.subspace_distance(first, third) < 1e-6
    assert pm.subspace_distance(first, second) > 1e-3
    with pytest.raises(pm.InputError, match='name one of the drift-diffusion devices s1, s2, s3, s4'):
        reductor.reduce_device()


def test_a_saved_device_works_in_another_circuit(device, tmp_path):
    def rectifier(diode):
        circuit = pm.Circuit()
        circuit.voltage_source('v1', 1, 0, pm.Sine(1.4, 3.0, 4e8))
        circuit.inductor('l1', 1, 2, 5e-9)
        circuit.add('dx', (2, 3), replace(diode, area=2.0))
        circuit.capacitor('c1', 3, 0, 2e-12)
        circuit.resistor('r1', 3, 4, 300.0)
        circuit.diode('d2', 4, 0)
        circuit.tran(1e-11, 4e-9)
        # The inductor rings, and the error of the steps must stay below that of the device.
        return circuit.to_model(outputs=['v(3)', 'i(dx)']).with_time_stepper(control=pm.ErrorControl(1e-7))

    pm.save_rom(device, tmp_path / 'diode.rom')
    with warnings.catch_warnings(action='error'):
        reduced = rectifier(pm.load_rom(tmp_path / 'diode.rom')).output()
    full = rectifier(FULL)
    assert pm.output_error(full.output(), reduced) < 1e-3
    in_place = pm.ComponentwisePODReductor(full)
    in_place.reduce(1e-6)
    assert in_place.training_error < 1e-3


def test_a_device_warns_outside_its_voltages(device):
    with pytest.warns(pm.ExtrapolationWarning, match='d1 left the training range'):
        series(device, amplitude=7.0).output()


def test_an_operating_point_outside_the_voltages_warns(device):
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, -6.0)
    circuit.add('d1', (1, 2), device)
    circuit.resistor('r1', 2, 0, 100.0)
    with pytest.warns(pm.ExtrapolationWarning, match='d1 left the training range'):
        circuit.to_model().operating_point()


def test_forward_dc_is_accurate(device):
    def current(diode):
        circuit = pm.Circuit()
        circuit.voltage_source('v1', 1, 0, 0.7)
        circuit.add('d1', (1, 0), diode)
        return circuit.to_model(outputs=['i(d1)']).operating_point().to_numpy()[1, 0]

    assert current(device) == pytest.approx(current(FULL), rel=1e-3)


def test_saved_files_still_give_the_current_of_devsim():
    times, _, _, current = np.loadtxt(DATA / 'drift_diffusion/transient_1e10Hz.csv', delimiter=',', skiprows=1).T
    rom, diode = (pm.load_rom(DATA / 'saved' / f'drift_diffusion{kind}.rom') for kind in ('', '_device'))
    placed = (series(element, frequency=1e10) for element in (diode, ReducedDriftDiffusionDiode.of(rom)))
    for output in (rom.output(1e10), *(model.output() for model in placed)):
        assert pm.output_error(current[None], np.interp(times, np.linspace(0, 1e-10, 501), output[0])[None]) < 1e-3


def test_netlists_take_full_and_reduced_devices(fom, device, tmp_path):
    pm.save_rom(device, tmp_path / 'Diode.rom')
    expected = fom.output(1e9)
    for card in ('L=1u A=1n NA=9.94e21 ND={nd} XJ=0.5u CELLS=500 MUN=0.135', 'FILE="Diode.rom"'):
        lines = ['title', '.param nd=4.06e24', 'V1 1 0 SIN(0 5 1G)', 'D1 1 2 pn', 'R1 2 0 100', f'.model pn DD({card})']
        (tmp_path / 'deck.cir').write_text('\n'.join([*lines, '.tran 2p 1n', '.print tran i(D1)', '.end']))
        assert pm.output_error(expected, pm.read_netlist(tmp_path / 'deck.cir').to_model().output()) < 1e-3


def test_mess_bases_and_exact_recombination(fom):
    reductor = pm.ComponentwisePODReductor(fom, [1e10], basis='mess')
    reductor.reduce(1e-5, deim=False)
    assert reductor.training_error < 1e-4


def test_modes_are_the_fewest_for_their_lack_of_information(fom, at_10_ghz):
    snapshots, mass = fom.solve(1e10).to_numpy()[at_10_ghz.components['g(d1)']], at_10_ghz.products['g(d1)']
    modes = at_10_ghz.modes('g(d1)', 1e-6).to_numpy()
    assert modes.T @ mass @ modes == pytest.approx(np.eye(modes.shape[1]), abs=1e-10)

    def lack(basis):
        rest = snapshots - basis @ (basis.T @ mass @ snapshots)
        return np.sqrt(np.sum(rest * (mass @ rest)) / np.sum(snapshots * (mass @ snapshots)))

    assert lack(modes) <= 1e-6 < lack(modes[:, :-1])


@pytest.mark.parametrize('deim', [False, True])
def test_six_bases_converge_at_10_ghz(at_10_ghz, deim):
    rom = at_10_ghz.reduce(1e-7, deim=deim)
    assert at_10_ghz.training_error < 1e-4
    assert (len(rom.operator.devices) < 200) == deim


def test_six_bases_fail_loudly_at_1_ghz(fom):
    reductor = pm.ComponentwisePODReductor(fom, [1e9], structure_preserving=False)
    with pytest.raises(pm.ConvergenceError, match=r'fails on its own training run.*structure-preserving form'):
        reductor.reduce(1e-4)


def test_a_poor_model_warns(at_10_ghz):
    with pytest.warns(pm.AccuracyWarning, match='on its own training runs'):
        at_10_ghz.reduce(1e-4)


def test_a_diode_at_rest_stays_at_rest():
    reductor = pm.ComponentwisePODReductor(series(FULL, amplitude=0.0, steps=5))
    assert abs(reductor.reduce().output()).max() < 1e-20


def test_an_output_inside_a_device_is_refused(fom):
    inside = fom.circuit.to_model(outputs=['n(d1#250)'], time_stepper=pm.BDFTimeStepper(5), values={'amp': 0.01})
    with pytest.raises(pm.InputError, match='reads a field inside a device'):
        pm.ComponentwisePODReductor(inside).reduce()


def test_bad_calls(fom, reductor):
    with pytest.raises(pm.InputError, match='name its blocks with components='):
        pm.ComponentwisePODReductor(examples.diode_chain(20))
    with pytest.raises(pm.InputError, match='call reduce'):
        pm.ComponentwisePODReductor(fom).reconstruct(fom.solution_space.zeros())
    with pytest.raises(pm.InputError, match='tol must be below 1'):
        reductor.reduce(tol=20)
    with pytest.raises(pm.InputError, match='holds no reduced'):
        ReducedDriftDiffusionDiode.of(fom)
    with pytest.raises(pm.InputError, match='no parameter is'):
        DriftDiffusionModel.from_card({'is': 1.0})


@pytest.mark.parametrize('structured', [True, False])
@pytest.mark.parametrize('start', ['uic', ''])
def test_initial_conditions_survive_the_reduction(start, structured, tmp_path):
    lines = ['title', 'C1 1 0 1p', 'R1 1 2 100', 'D1 0 2 pn', 'R2 1 0 50', '.model pn DD(cells=250 grading=10)']
    (tmp_path / 'deck.cir').write_text('\n'.join([*lines, '.ic v(1)=2', f'.tran 1p 50p {start}', '.end']))
    fom = pm.read_netlist(tmp_path / 'deck.cir').to_model(outputs=['v(1)', 'v(2)'])
    output = pm.ComponentwisePODReductor(fom, structure_preserving=structured).reduce(1e-7).output()
    assert output[:, 0] == pytest.approx([2, 0 if start else 2], abs=1e-4)
    assert pm.output_error(fom.output(), output) < 1e-3


def test_a_device_trained_under_bias_finds_that_bias_in_another_circuit():
    def tuned(diode, bias):
        circuit = pm.Circuit()
        circuit.voltage_source('v1', 1, 0, pm.Sine(bias, 0.2, 1e10))
        circuit.resistor('r1', 1, 2, 100.0)
        circuit.add('d1', (0, 2), diode)
        circuit.tran(0, 1e-10)
        return circuit.to_model(outputs=['v(2)'], time_stepper=pm.BDFTimeStepper(100))

    device = pm.ComponentwisePODReductor(tuned(FULL, 3.0)).reduce_device(tol=1e-6)
    for bias in (3.0, 1.5):
        assert pm.output_error(tuned(FULL, bias).output(), tuned(device, bias).output()) < 1e-3


def test_a_reduced_diode_keeps_its_factorisations_and_agrees_with_plain_newton(device):
    model = series(device)
    data, plain = (model.with_time_stepper(solver=pm.Newton(1e-9, reuse=reuse)).record() for reuse in (True, False))
    assert pm.output_error(plain['output'], data['output']) < 1e-6
    assert data['statistics']['factorisations'] < data['statistics']['steps'] / 5
