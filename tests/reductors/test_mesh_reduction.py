from dataclasses import replace

import numpy as np
import pytest
from mesh_circuits import UM, corner_diode, dc_currents, device_of, inverters, mos_capacitor, rectifier

import pymor_mess as pm
from pymor_mess.devices.box_integration.block import Pins
from pymor_mess.reductors.componentwise.mesh_biases import BiasRegion

pytestmark = pytest.mark.filterwarnings('error::pymor_mess.AccuracyWarning')


@pytest.fixture(scope='module')
def reductor():
    return pm.ComponentwisePODReductor(pm.examples.mosfet_inverter(0.35))


@pytest.fixture(scope='module')
def rom(reductor):
    return reductor.reduce()


@pytest.fixture(scope='module')
def mosfets(reductor, rom):
    return device_of(reductor.fom), pm.ReducedDriftDiffusionDevice.of(rom)


def test_a_reduced_mosfet_holds_at_another_supply_frequency_and_load(mosfets, rom):
    assert rom.order <= 130
    full, reduced = (inverters(mosfet, 1, 1.6, 3e9, 1e3, 10e-15).output() for mosfet in mosfets)
    assert pm.output_error(full, reduced) < 2e-3


def test_its_transfer_curve_holds_over_all_decades(mosfets):
    biases = [(drain, gate, 0, 0) for drain in (0.1, 2.0) for gate in (0.0, 0.33, 0.66, 1.9)]
    full, reduced = (dc_currents(mosfet, biases)[:, 0] for mosfet in mosfets)
    assert full.max() > 1e7 * full.min()
    np.testing.assert_allclose(reduced, full, rtol=2e-2)


def test_it_works_three_times_over_in_a_chain(mosfets):
    full, reduced = (inverters(mosfet, 3).output() for mosfet in mosfets)
    assert np.ptp(full[2]) > 1.5
    assert pm.output_error(full, reduced) < 5e-3


def test_its_reconstructed_fields_are_the_full_ones(reductor, rom):
    states = reductor.fom.solve()[100], reductor.reconstruct(rom.solve()[100])
    full, reduced = (pm.semiconductor_fields(reductor.fom, state) for state in states)
    assert abs(reduced['potential'] - full['potential']).max() < 5e-3
    for name in ('electrons', 'holes', 'electron_current'):
        assert abs(reduced[name] - full[name]).max() < 3e-2 * abs(full[name]).max()


def test_its_jacobian_is_that_of_its_law(rom):
    state = rom.solve()[100]
    step = rom.solution_space.from_numpy(1e-7 * np.random.default_rng(0).normal(size=rom.order))
    for operator in (rom.operator, rom.charge):
        jacobian = operator.jacobian(state)
        difference = (operator.apply(state + step) - operator.apply(state - step)).to_numpy() / 2
        size = abs(jacobian.matrix) @ abs(step.to_numpy())
        assert (abs(difference - jacobian.apply(step).to_numpy()) <= 1e-5 * size).all()


@pytest.mark.parametrize(('letter', 'whole_circuit'), [('n', False), ('m', True)])
def test_a_saved_one_goes_into_a_netlist(mosfets, rom, tmp_path, letter, whole_circuit):
    pm.save_rom(rom if whole_circuit else mosfets[1], tmp_path / 'nmos.rom')
    cards = f'title\nvd d 0 1\nvg g 0 1.5\n{letter}1 d g 0 0 nmos m=2\n.model nmos dd(file="nmos.rom")\n'
    (tmp_path / 'bench.sp').write_text(cards)
    found = pm.simulate(pm.read_netlist(tmp_path / 'bench.sp'), 'op', [f'i({letter}1#drain)']).values.item()
    assert found == pytest.approx(2 * dc_currents(mosfets[1], [(1, 1.5, 0, 0)])[0, 0])


def test_a_file_with_both_kinds_of_device_needs_the_elements_name(mosfets, tmp_path):
    diode = pm.ComponentwisePODReductor(pm.examples.diode_circuit()).reduce(1e-3, check=False)
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, 0.5)
    circuit.add('d1', (1, 0), pm.ReducedDriftDiffusionDiode.of(diode))
    circuit.add('m1', (1, 1, 0, 0), mosfets[1])
    pm.save_rom(circuit.to_model(), tmp_path / 'both.rom')
    deck = tmp_path / 'bench.sp'
    deck.write_text('title\nv1 a 0 0.5\nn1 a a 0 0 saved\n.model saved dd(file="both.rom")\n')
    with pytest.raises(pm.InputError, match='m1, d1'):
        pm.read_netlist(deck)
    deck.write_text(deck.read_text().replace('.rom"', '.rom" element=M1'))
    found = pm.simulate(pm.read_netlist(deck), 'op', ['i(n1#drain)']).values.item()
    assert found == pytest.approx(dc_currents(mosfets[1], [(0.5, 0.5, 0, 0)])[0, 0])


@pytest.mark.parametrize('voltages', [(1, 2.3, 0, 0), (1, 1, 0.1, 0), (1, 1, 0, -0.1)])
def test_it_warns_outside_its_trained_voltages(mosfets, voltages):
    with pytest.warns(pm.ExtrapolationWarning, match='x left the training range'):
        dc_currents(mosfets[1], [voltages])


def test_data_that_the_compiled_law_would_misread_are_refused(mosfets):
    data = mosfets[1].data
    swapped = np.concatenate([data[[1, 0]], data[2:]])
    negative_nodes = np.where((np.arange(len(data)) >= 32) & (data == 7), -1.0, data)
    for damaged in (data[:-1], swapped, negative_nodes):
        with pytest.raises(pm.InputError, match='do not fit'):
            replace(mosfets[1], data=damaged)


def assert_alike(diode, reduced):
    outputs = (rectifier(device, 2.0, 2e9, 400.0).output() for device in (diode, reduced))
    assert pm.output_error(*outputs) < 5e-3
    biases = [(-2.5, 0), (-0.4, 0), (0.1, 0), (0.5, 0)]
    np.testing.assert_allclose(dc_currents(reduced, biases), dc_currents(diode, biases), rtol=0.1)


def test_reduce_model_reduces_a_planar_diode_with_its_leakage():
    fom = pm.examples.planar_diode_circuit(0.25)
    rom, report = pm.reduce_model(fom, 5e-3)
    assert (report.method, report.converged) == ('pod', True)
    assert_alike(device_of(fom), pm.ReducedDriftDiffusionDevice.of(rom))


def test_mess_reduces_a_device_in_three_dimensions():
    diode = corner_diode()
    reduced = pm.ComponentwisePODReductor(rectifier(diode, 3.0, load=300.0), basis='mess').reduce_device(tol=1e-3)
    assert_alike(diode, replace(reduced, m=diode.m))


def test_a_resistor_gets_no_modes_of_round_off_and_no_false_conductance():
    lines = np.linspace(0, UM, 5)
    contacts = {'a': pm.OhmicContact({'x': 0}), 'b': pm.OhmicContact({'x': UM})}
    bar = pm.DriftDiffusionDevice(pm.DeviceMesh.tensor(lines, lines, width=10 * UM), 1e22, contacts)
    rom = pm.ComponentwisePODReductor(rectifier(bar, 1.0)).reduce(check=False)
    reduced = pm.ReducedDriftDiffusionDevice.of(rom)
    assert reduced.order == 1
    ohms_law = 1.602176634e-19 * 0.135 * 1e22 * 10 * UM * 0.5
    assert dc_currents(reduced, [(0.5, 0)])[0, 0] == pytest.approx(ohms_law, rel=5e-4)


def test_a_capacitor_whose_inversion_layer_floats_is_reduced():
    def gate_current(device, frequency):
        circuit = pm.Circuit()
        circuit.voltage_source('v1', 1, 0, pm.Sine(0.0, 1.5, frequency))
        circuit.resistor('r1', 1, 2, 100.0)
        circuit.add('x', (2, 0), device)
        circuit.tran(0.01 / frequency, 1 / frequency)
        return circuit.to_model(outputs=['i(x#gate)'])

    full = mos_capacitor(UM / 2)
    reduced = pm.ComponentwisePODReductor(gate_current(full, 1e9)).reduce_device()
    assert pm.output_error(*(gate_current(device, 3e8).output() for device in (full, reduced))) < 5e-3


def test_a_reduced_bipolar_transistor_finds_its_operating_points_at_high_currents():
    def doping(x, y):
        base = np.exp(-(np.maximum(x - 1.35 * UM, 0) ** 2 + y**2) / (0.3 * UM) ** 2)
        emitter = np.exp(-(np.maximum(x - 0.35 * UM, 0) ** 2 + y**2) / (0.12 * UM) ** 2)
        return 1e22 - 4e23 * base + 1e25 * emitter

    mesh = pm.DeviceMesh.tensor(np.linspace(0, 2 * UM, 11), 1.2 * UM * np.linspace(0, 1, 15) ** 1.5, width=20 * UM)
    places = {'c': {'y': 1.2 * UM}, 'b': {'x': (UM, 1.3 * UM), 'y': 0}, 'e': {'x': (0, 0.3 * UM), 'y': 0}}
    with pytest.warns(pm.AccuracyWarning, match='too coarse'):  # which keeps the test short
        full = pm.DriftDiffusionDevice(mesh, doping, {name: pm.OhmicContact(where) for name, where in places.items()})
    circuit = pm.Circuit()
    circuit.voltage_source('vcc', 'supply', 0, 3.0)
    circuit.voltage_source('vb', 'in', 0, pm.Sine(0.8, 0.03, 1e8))
    circuit.resistor('rb', 'in', 'b', 500.0)
    circuit.resistor('rc', 'supply', 'c', 2e3)
    circuit.add('q1', ('c', 'b', 0), full)
    circuit.tran(1e-10, 1e-8)
    reduced = pm.ComponentwisePODReductor(circuit.to_model(outputs=['v(c)'])).reduce_device()
    biases = [(1.0, 0.79, 0), (1.8, 0.79, 0)]
    np.testing.assert_allclose(dc_currents(reduced, biases), dc_currents(full, biases), rtol=5e-3)
    with pytest.warns(pm.ExtrapolationWarning):  # a cold start passes through such voltages, so it must not fail there
        dc_currents(reduced, [(3.0, 0.79, 0)])


def test_training_biases_no_junction_further_than_the_runs_did():
    times = np.linspace(0, 1, 50)
    emitter = 5 * times
    voltages = np.array([np.full(50, 6.0), emitter + 0.7, emitter, 0 * times])
    region = BiasRegion(Pins(tuple('cbes'), np.ones(4, bool)), [(times, voltages)])
    for _, base, emitter, _ in (region.grid(), region.swing()[1]):
        assert (base - emitter).max() == pytest.approx(0.7)
    assert region.grid().max(axis=1) == pytest.approx([6, 5.7, 5, 0])
