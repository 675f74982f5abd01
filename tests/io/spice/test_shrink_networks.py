"""What shrinking keeps of a network. The written text is read back here, without the package."""

import warnings
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ngspice_oracle import run_ngspice
from scipy.sparse.csgraph import connected_components

import pymor_mess as pm

from support import needs_ngspice, public_file


def shrunk(folder, text, **options):
    (folder / 'in.sp').write_text(text)
    with warnings.catch_warnings(action='ignore', category=pm.PerformanceWarning):
        report = pm.shrink_netlist(folder / 'in.sp', folder / 'out.sp', **options)
    return (folder / 'out.sp').read_text(), report


def cards(text, letter):
    return [line.split() for line in text.splitlines() if line[:1].upper() == letter]


def net_capacitances(text):
    """A node `a3.7` lies on the net `a3`."""
    totals = defaultdict(float)
    for _, first, second, value in cards(text, 'C'):
        totals[frozenset(node.split('.')[0] for node in (first, second))] += float(value)
    return {pair: total for pair, total in totals.items() if len(pair) == 2}


def resistances(text, terminals):
    """Between each two terminals of a net."""
    nodes = list(dict.fromkeys([*terminals, *(node for card in cards(text, 'R') for node in card[1:3])]))
    laplacian = np.zeros((len(nodes), len(nodes)))
    for _, first, second, value in cards(text, 'R'):
        ends = [nodes.index(first), nodes.index(second)]
        laplacian[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / float(value)
    nets = connected_components(laplacian != 0)[1]
    same_net = nets[:, None] == nets
    inverse = np.linalg.inv(laplacian + same_net)
    between = np.where(same_net, inverse.diagonal()[:, None] + inverse.diagonal() - 2 * inverse, np.inf)
    return between[: len(terminals), : len(terminals)]


def random_layout(seed):
    """Nets that are trees with a few loops, from quick to slow, with coupling and transistors anywhere."""
    random = np.random.default_rng(seed)
    nets = [[f'a{net}.{k}' for k in range(random.integers(2, 30))] for net in range(random.integers(2, 6))]
    nodes = [node for net in nets for node in net]
    pins = [*random.choice(nodes, 3, replace=False)]
    lines = []
    for net in nets:
        scale = 10 ** random.uniform(-1, 3)
        pairs = [(net[k], net[random.integers(max(0, k - 3), k)]) for k in range(1, len(net))]
        pairs += [random.choice(net, 2, replace=False) for _ in range(random.integers(len(net) // 2 + 1))]
        lines += [f'R{a}_{k} {a} {b} {scale * random.uniform(0.1, 3):.5g}' for k, (a, b) in enumerate(pairs)]
    for k in range(3 * len(nodes)):
        first, second = random.choice([*nodes, *['0'] * 10], 2)
        lines.append(f'C{k} {first} {second} {10 ** random.uniform(-18, -15):.5g}')
    lines += [f'M{k} {" ".join(random.choice(nodes, 4))} nch w=1u l=0.2u' for k in range(random.integers(6))]
    return '\n'.join(['* layout', f'.subckt cell {" ".join(pins)}', *lines, '.ends', '']), pins


@given(seed=st.integers(0, 10**6), merge=st.booleans(), tol=st.sampled_from([1e-3, 1e-2, 0.1]))
def test_values_stay_positive_and_nets_keep_their_capacitance(tmp_path_factory, seed, merge, tol):
    text, pins = random_layout(seed)
    small, report = shrunk(tmp_path_factory.mktemp('layout'), text, merge=merge, tol=tol)
    assert all(float(card[3]) > 0 for card in cards(small, 'R') + cards(small, 'C'))
    assert net_capacitances(small) == pytest.approx(net_capacitances(text), rel=1e-9, abs=0)
    assert (report.resistors[1], report.capacitors[1]) == (len(cards(small, 'R')), len(cards(small, 'C')))
    assert report.ratio >= 1
    assert report.error <= tol
    assert f'.subckt cell {" ".join(pins)}\n' in small
    for before, after in zip(cards(text, 'M'), cards(small, 'M'), strict=True):
        assert [word.split('.')[0] for word in before] == [word.split('.')[0] for word in after]


@given(seed=st.integers(0, 10**6), tol=st.sampled_from([1e-3, 1e-2, 0.1]))
def test_without_merging_devices_and_resistances_stay(tmp_path_factory, seed, tol):
    text, pins = random_layout(seed)
    small, _ = shrunk(tmp_path_factory.mktemp('layout'), text, tol=tol)
    assert cards(small, 'M') == cards(text, 'M')
    terminals = list(dict.fromkeys([*pins, *(node for card in cards(text, 'M') for node in card[1:5])]))
    np.testing.assert_allclose(resistances(small, terminals), resistances(text, terminals), rtol=1e-7, atol=1e-8)


def line(sections, resistance, capacitance, end='out'):
    nodes = ['in', *(f'n{k}' for k in range(1, sections)), end]
    return ''.join(
        f'R{k} {nodes[k]} {nodes[k + 1]} {resistance / sections}\nC{k} {nodes[k + 1]} 0 {capacitance / sections}\n'
        for k in range(sections)
    )


def transfer(text, omega, load):
    """From the pin `in` to the node `out` with the admittance `load`."""
    nodes = list(dict.fromkeys(['0', 'in', 'out', *(n for k in 'RC' for card in cards(text, k) for n in card[1:3])]))
    matrix = np.zeros((len(nodes), len(nodes)), complex)
    matrix[2, 2] = load
    for name, first, second, value in cards(text, 'R') + cards(text, 'C'):
        ends = [nodes.index(first), nodes.index(second)]
        admittance = 1 / float(value) if name[0] == 'R' else 1j * omega * float(value)
        matrix[np.ix_(ends, ends)] += admittance * np.array([[1, -1], [-1, 1]])
    return np.linalg.solve(matrix[2:, 2:], -matrix[2:, 1])[0]


@pytest.mark.parametrize('fmax', [1e8, 1e9])
def test_a_slow_line_between_pins_keeps_the_sections_that_its_band_needs(tmp_path, fmax):
    resistance, capacitance, omega = 2e3, 200e-15, 2 * np.pi * fmax
    text = f'* line\n.subckt wire in out\n{line(400, resistance, capacitance)}.ends\n'
    exact = 1 / np.cosh(np.sqrt(1j * omega * resistance * capacitance))
    counts = []
    for tol in 0.03, 0.003:
        small, report = shrunk(tmp_path, text, tol=tol, fmax=fmax)
        change = abs(transfer(small, omega, 0) - transfer(text, omega, 0))
        assert abs(transfer(small, omega, 0) - exact) < tol + 2e-3
        assert 0.3 * change < report.error <= tol
        counts.append(report.resistors[1])
    assert counts[0] < counts[1] < 100


def test_merging_is_tightened_until_the_drop_along_a_supply_is_kept(tmp_path):
    """Each resistor alone drops little, so a first round shorts most of the rail."""
    rail = [f'R{k} v{k} v{k + 1} 0.25\nM{k} v{k + 1} g 0 0 nch w=1u l=0.15u' for k in range(60)]
    text = '\n'.join(['* rail', '.subckt rail v0 g', *rail, '.ends', ''])

    def lowest_voltage(netlist):
        loads = ''.join(f'R{card[0]} {card[1]} 0 1000\n' for card in cards(netlist, 'M'))
        end = cards(netlist, 'M')[-1][1]
        return transfer((netlist + loads).replace(' v0 ', ' in ').replace(f' {end} ', ' out '), 0, 0).real

    small, report = shrunk(tmp_path, text, merge=True, tol=0.03)
    assert report.resistors[1] < 59
    assert abs(lowest_voltage(small) - lowest_voltage(text)) <= report.error * 1.001 <= 0.03


def test_couplings_that_cross_become_fewer_and_each_node_keeps_its_total(tmp_path):
    wires = 'R1 a.1 a.2 300\nR2 b.1 b.2 300'
    couplings = 'C1 a.1 b.1 3e-15\nC2 a.2 b.2 4e-15\nC3 a.1 b.2 1e-16\nC4 a.2 b.1 3e-16'
    small, _ = shrunk(tmp_path, f'* wires\n.subckt pair a.1 a.2 b.1 b.2\n{wires}\n{couplings}\n.ends\n')
    values = {f'{first} {second}': 1e15 * float(value) for _, first, second, value in cards(small, 'C')}
    assert values == pytest.approx({'a.1 b.1': 3.1, 'a.2 b.2': 4.1, 'a.2 b.1': 0.2})


def test_micro_ohms_do_not_spoil_the_check(tmp_path):
    text = f'* short\n.subckt cell g\n{line(20, 1e-6, 1e-16)}M1 in g 0 0 nch\nM2 0 out 0 0 nch\n.ends\n'
    _, report = shrunk(tmp_path, text, merge=True, fmax=1e6)
    assert report.resistors == (20, 0)
    assert report.error < 1e-5


def test_negative_capacitors_are_repaired_net_by_net(tmp_path):
    text = '* x\n.subckt cell a.1 a.2 b c\nR1 a.1 a.2 1meg\nC1 a.1 b 6f\nC2 a.2 b -2f\nC3 a.1 c 1f\nC4 a.2 c -4f\n.ends'
    with pytest.warns(pm.NetlistWarning, match='repaired 2 negative.*3e-15 F'):
        small, report = shrunk(tmp_path, text)
    assert [card[1:] for card in cards(small, 'C')] == [['a.1', 'b', '4e-15']]
    assert report.negative_capacitors == 2


@needs_ngspice
@pytest.mark.parametrize(('merge', 'error'), [(False, 0.005), (True, 0.01)])
def test_inverters_with_wires_keep_their_delay_in_ngspice(tmp_path, merge, error):
    stages = []
    for k in range(4):
        for j in range(30):
            stages += [f'R{k}_{j} s{k}.{j} s{k}.{j + 1} 8', f'C{k}_{j} s{k}.{j} 0 0.4f']
            stages += [f'Cc{k}_{j} s{k}.{j} s{(k + 1) % 4}.{j} 0.1f']
        for j in range(3):
            stages += [f'Mn{k}_{j} s{k + 1}.{j} s{k}.{30 - j} 0 0 n w=0.5u l=0.2u']
            stages += [f'Mp{k}_{j} s{k + 1}.{j} s{k}.{30 - j} vdd vdd p w=1u l=0.2u']
    models = '.model n nmos vto=0.5 kp=120u\n.model p pmos vto=-0.5 kp=50u'
    sources = 'Vdd vdd 0 1.8\nVin s0.0 0 pulse(0 1.8 0 0.1n 0.1n 5n)\n.save v(s3.15)'
    text = '\n'.join(['chain', *stages, models, sources, '.end\n'])
    small, report = shrunk(tmp_path, text, merge=merge)

    def delay(deck):
        result = run_ngspice(deck, '.tran 1p 1n')
        after = np.argmax(result['v(s3.15)'] < 0.9)
        return np.interp(0.9, result['v(s3.15)'][[after, after - 1]], result['time'][[after, after - 1]])

    assert report.ratio > 4
    assert delay(small) == pytest.approx(delay(text), rel=error, abs=0)


@pytest.mark.filterwarnings('ignore::pymor_mess.NetlistWarning')
@pytest.mark.parametrize('name', ['lsxo.spice', 'ihp_se2diff.spice', 'calibre/sky130_fd_sc_hd__dfrtp_1.spice'])
def test_public_layouts_lose_most_of_their_parasitics(tmp_path, name):
    report = pm.shrink_netlist(public_file(f'extracted/{name}'), tmp_path / 'small.sp', merge=True)
    assert report.ratio > 3
    assert 0 < report.error <= 0.01
