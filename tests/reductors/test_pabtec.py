import numpy as np
import pytest
import scipy.sparse as sps
from hypothesis import example, given
from hypothesis import strategies as st
from pymor.models.iosys import LTIModel
from pymor.reductors.bt import PRBTReductor
from rlc_networks import assert_sound, norms, random_network, scattering

import pymor_mess as pm
from pymor_mess import examples
from pymor_mess.devices.controlled import VCCS
from pymor_mess.devices.coupling import MutualInductance
from pymor_mess.examples._rlc_line import add_line
from pymor_mess.reductors.pabtec import balancing

from support import DATA, public_file

FREQUENCIES = np.geomspace(1e4, 1e14, 50)


def line(case, sections=500, **totals):
    circuit = pm.Circuit(case)
    add_line(circuit, 'near', 'far', sections, siemens=0.0 if case == 'no dc path' else 1e-3, **totals)
    if case == 'singular limit':
        circuit.current_source('i1', 0, 'near', 0.0)
        circuit.current_source('i2', 0, 'far', 0.0)
        return circuit.to_model(outputs=[])
    circuit.current_source('i2', 0, 'out', 0.0)
    if case == 'index 2':
        circuit.voltage_source('v1', 'near', 0, 0.0)
        circuit.inductor('lout', 'far', 'out', 1e-9)
        return circuit.to_model(outputs=[])
    circuit.voltage_source('v1', 'in', 0, 0.0)
    circuit.resistor('rin', 'in', 'near', 10.0)
    circuit.resistor('rout', 'far', 'out', 10.0)
    for k in range(5, sections, 10) if case == 'inductor cutsets, floating capacitors' else ():
        circuit.inductor(f'la{k}', f'n{k}', f'p{k}', 1e-9)
        circuit.inductor(f'lb{k}', f'p{k}', f'q{k}', 1e-9)
        circuit.capacitor(f'cf{k}', f'q{k}', f'w{k}', 1e-13)
        circuit.resistor(f'rf{k}', f'w{k}', 0, 300.0)
    return circuit.to_model(outputs=[])


def two_port(add=lambda circuit: None, parameters=()):
    circuit = pm.Circuit()
    circuit.current_source('i1', 0, 'a', 0.0)
    circuit.voltage_source('v1', 'b', 0, 0.0)
    circuit.resistor('r1', 'a', 'b', circuit.parameter('ohms', 100.0))
    circuit.capacitor('c1', 'a', 0, 1e-9)
    add(circuit)
    return circuit.to_model(parameters)


@pytest.mark.parametrize(
    'case', ['regular', 'inductor cutsets, floating capacitors', 'no dc path', 'singular limit', 'index 2']
)
def test_lines_are_passive_reciprocal_and_within_their_bounds(case):
    fom = line(case)
    reductor = pm.PABTECReductor(fom, impedance=50.0)
    rom = reductor.reduce(tol=1e-4)
    assert isinstance(rom, LTIModel)
    assert rom.order <= (80 if 'cutsets' in case else 45)
    assert assert_sound(fom, rom, FREQUENCIES) <= rom.error_bound <= 1e-4
    rom = reductor.reduce(r=24)
    assert rom.order == 24
    assert assert_sound(fom, rom, FREQUENCIES) > rom.error_bound / 30


def test_public_benchmark_in_mna_form():
    fom = pm.read_lti(public_file('matrices/RCL-1-SISO.mat'))
    rom = pm.PABTECReductor(fom).reduce(tol=1e-4)
    assert rom.order <= 26
    assert rom.ports.kinds == ('voltage',)
    frequencies = np.geomspace(1e-6, 1e4, 60)
    assert_sound(fom, rom, frequencies)
    full, reduced = (model.transfer_function.freq_resp(frequencies) for model in (fom, rom))
    assert abs(full - reduced).max() < 2e-4 * abs(full).max()
    assert reduced.real.min() > 0


def test_the_ports_of_a_public_mna_model_are_recognised():
    assert pm.PABTECReductor(pm.read_lti(public_file('matrices/MNA_4.mat'))).ports.kinds == ('voltage',) * 4


def test_characteristic_values_are_those_of_pymors_dense_positive_real_truncation():
    fom = examples.rlc_line(40)
    E, K, B = (op.matrix.at({}).toarray() for op in (fom.charge, fom.operator, fom.input_operator))
    d, a = np.diag(E) > 0, np.diag(E) == 0
    # Eliminate the algebraic unknowns, and scale to ones.
    system = np.block([[-K, B], [B.T, np.zeros((2, 2))]])
    d, a = np.append(d, [True, True]), np.append(a, [False, False])
    system = system[d][:, d] - system[d][:, a] @ np.linalg.solve(system[a][:, a], system[a][:, d])
    scale = np.append((1e10 * np.diag(E)[d[:-2]]) ** -0.5, [0.1, 0.1])
    system *= np.outer(scale, scale)
    eliminated = LTIModel.from_matrices(system[:-2, :-2], system[:-2, -2:], system[-2:, :-2], system[-2:, -2:])
    controllable, observable = PRBTReductor(eliminated)._gramians()
    expected = np.linalg.svd(observable.inner(controllable), compute_uv=False)[:25]
    found = pm.PABTECReductor(fom).reduce(tol=1e-9).characteristic_values[:25]
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


@given(st.integers(0, 10**6), st.sampled_from([1e-1, 1e-3, 1e-5]))
@example(277, 1e-3)  # its port sees dynamics of only 1e-6
@example(760, 1e-2)  # round-off needs a wide margin
def test_random_networks_are_passive_and_within_their_bounds(seed, tol):
    fom = random_network(seed)
    rom = pm.PABTECReductor(fom).reduce(tol=tol)
    assert assert_sound(fom, rom, FREQUENCIES[::2]) <= rom.error_bound <= tol


def test_port_variables_follow_the_closed_form_at_given_parameters():
    rom = pm.PABTECReductor(two_port(parameters=['ohms']), mu={'ohms': 200.0}).reduce(tol=1e-7)
    assert (rom.order, rom.input_names, rom.output_names) == (1, ('i(a)', 'v(b)'), ('v(a)', 'i(b)'))
    s = 3e6j
    z = 1 / (1 / 200 + s * 1e-9)
    np.testing.assert_allclose(rom.transfer_function.eval_tf(s), [[z, z / 200], [-z / 200, (1 - z / 200) / 200]], 1e-6)


def test_a_coarse_model_is_exact_at_dc():
    fom = examples.rlc_line(100)
    rom = pm.PABTECReductor(fom).reduce(r=3)
    full, reduced = (model.transfer_function.eval_tf(0.0) for model in (fom.to_lti(), rom))
    np.testing.assert_allclose(reduced, full, rtol=1e-4)
    assert rom.error_bound > 0.1


def test_the_reference_impedance_follows_the_network():
    levels = [
        pm.PABTECReductor(line('singular limit', 30, ohms=2500 * k, henries=1e-7 * k, farads=4e-11 / k))
        for k in (1e-3, 1e3)
    ]
    assert 0.01 < levels[0].ports.impedance < 2.5
    assert 1e3 < levels[1].ports.impedance < 2.5e6


def test_a_faint_sharp_resonance_is_kept():
    def tank(circuit):
        circuit.capacitor('cc', 'a', 't', 1e-12)
        circuit.capacitor('ct', 't', 0, 1e-9)
        circuit.inductor('lt', 't', 0, 1e-6)
        circuit.resistor('rt', 't', 0, 1e8)

    fom = two_port(tank)
    rom = pm.PABTECReductor(fom).reduce(tol=1e-3)
    assert rom.order == 3
    assert_sound(fom, rom, (1e-6 * 1.001e-9) ** -0.5 * (1 + np.linspace(-3e-6, 3e-6, 61)))


def test_a_lossless_filter_keeps_all_its_states():
    fom = line('no dc path', 12, ohms=0.0)
    rom = pm.PABTECReductor(fom).reduce(tol=1e-4)
    assert rom.order == 25
    assert_sound(fom, rom, np.geomspace(1e7, 1e11, 100))


def test_a_network_that_does_not_compress_gives_no_model_and_points_to_ipsue(monkeypatch):
    monkeypatch.setattr(balancing, '_MAX_STATES', 60)
    with pytest.raises(pm.ConvergenceError, match=r'no error bound.*more than 60 states.*IPSUE'):
        pm.PABTECReductor(line('regular', 300, ohms=5.0)).reduce(tol=1e-3)


def three_coupled_inductors(circuit):
    for k in range(3):
        circuit.inductor(f'l{k}', 'a', f'x{k}', 1e-6)
        circuit.resistor(f'rx{k}', f'x{k}', 0, 1.0)
    circuit.add('kall', (), MutualInductance(('l0', 'l1', 'l2'), -0.9))


@pytest.mark.parametrize(
    ('add', 'message'),
    [
        (lambda c: c.add('gamp', ('a', 0, 'b', 0), VCCS(1e-3)), r'gamp \(VCCS\) is active'),
        (lambda c: c.diode('dclamp', 'a', 0), 'dclamp'),
        (lambda c: c.resistor('rneg', 'a', 0, -1e6), 'resistance of rneg is negative'),
        (lambda c: c.capacitor('cneg', 'a', 0, -2e-9), 'capacitance of cneg is negative'),
        (three_coupled_inductors, 'kall together store negative energy'),
    ],
)
def test_elements_are_refused_by_name(add, message):
    with pytest.raises(pm.InputError, match=message):
        pm.PABTECReductor(two_port(add))


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'C': np.array([[0.0, 1.0]])}, 'not the transpose of B'),
        ({'D': np.eye(1)}, 'feedthrough'),
        ({'A': np.array([[-1.0, 0.5], [0.2, -1.0]])}, 'not reciprocal'),
        ({'A': np.array([[-1.0, 2.0], [2.0, -1.0]])}, r"-\(A \+ A'\) is not symmetric positive"),
        ({'E': np.diag([1.0, -1.0])}, 'E is not symmetric positive semidefinite, at row 1'),
        ({'A': -np.eye(2) * (1 + 1j)}, 'complex'),
        ({'A': np.diag([-1.0, 0.0]), 'E': np.diag([1.0, 0.0])}, 'singular at every frequency'),
    ],
)
def test_matrices_of_another_form_are_refused(changes, message):
    matrices = {'A': -np.eye(2), 'B': np.eye(2)[:, :1], 'C': np.eye(2)[:1]} | changes
    with pytest.raises(pm.InputError, match=message):
        pm.PABTECReductor(LTIModel.from_matrices(**matrices))


def test_the_signature_is_found_in_any_order_and_orientation():
    fom = line('index 2', 20)
    E, K, B = (op.matrix.at({}) for op in (fom.charge, fom.operator, fom.input_operator))
    rng = np.random.default_rng(0)
    T = sps.diags_array(rng.choice([-1.0, 1.0], fom.order), format='csr')[rng.permutation(fom.order)]
    shuffled = LTIModel.from_matrices(-T @ K @ T.T, (T @ B).toarray(), (T @ B).toarray().T, E=T @ E @ T.T)
    rom = pm.PABTECReductor(shuffled).reduce(tol=1e-3)
    assert rom.ports.kinds == ('current', 'voltage')
    assert_sound(fom, rom, FREQUENCIES)


@pytest.mark.parametrize('arguments', [{}, {'r': 2, 'tol': 1e-3}, {'r': 0}, {'r': 2.5}, {'tol': 0}, {'tol': 2.0}])
def test_bad_orders_and_tolerances_are_refused(arguments):
    with pytest.raises(pm.InputError, match=r'\br\b|tol'):
        pm.PABTECReductor(two_port()).reduce(**arguments)


def test_reduce_model_reports_the_measured_error():
    fom = line('regular', 200)
    rom, report = pm.reduce_model(fom, 1e-3, method='pabtec')
    full, reduced = (scattering(model, rom.ports, np.geomspace(1e6, 1e14, 200)) for model in (fom, rom))
    assert (report.method, report.converged, report.rom_order) == ('pabtec', True, rom.order)
    assert report.error == pytest.approx(norms(full - reduced).max(), rel=0.3)


def test_the_saved_model_still_opens():
    rom = pm.load_rom(DATA / 'saved' / 'pabtec.rom')
    assert (rom.ports.name, rom.ports.pins, rom.ports.kinds) == ('rlc_line', ('in', 'out'), ('current', 'current'))
    assert rom.characteristic_values[0] < 1
    assert assert_sound(examples.rlc_line(50), rom, FREQUENCIES) <= 1e-3
