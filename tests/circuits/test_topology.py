import numpy as np
import pytest
from decks import read_cards

import pymor_mess as pm
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.simulation import simulate
from pymor_mess.core.errors import InputError, NetlistError, NetlistWarning

from support import DATA

FAULTS = {
    'c1 1 a 1u\ni1 a 0 1m': r':4: floating node: the node a has no DC path .* c1, i1',
    'c1 a b 1u': r':4: the nodes a, b have no connection to ground .* c1',
    'r2 a b 1\nr3 b a 1': r':4: the nodes a, b have no connection to ground .* r2, r3',
    'i1 1 a 1\nr2 a b 1\ni2 b 0 2': r':4: the nodes a, b .* cutset of current sources: i1, i2',
    'm1 1 g 0 0 nm\n.model nm nmos': r':4: floating node: the node g .* m1',
    'e1 2 0 typo 0 1': r':4: floating node: the node typo .* e1',
    'v2 1 2 1\nv3 3 0 1\nv4 2 0 1': r':6: there is a loop of voltage sources: v1, v2, v4;',
    'v2 1 1 0': r':4: there is a loop of voltage sources: v2;',
    'l1 1 2 1m\nl2 2 0 1m': r':5: there is a loop of voltage sources or inductors.*: v1, l1, l2;',
    'e1 1 0 1 0 2': r':4: there is a loop of voltage sources: v1, e1;',
    'x1 1 s\n.subckt s p\ng1 p 0 q 0 1\n.ends': r':6: floating node: the node x1.q .* x1.g1',
}


@pytest.mark.parametrize('analysis', ['op', 'tran'])
@pytest.mark.parametrize(('cards', 'message'), FAULTS.items())
def test_faults_are_named_with_their_elements(tmp_path, cards, message, analysis):
    circuit = read_cards(tmp_path, f'v1 1 0 1\nr1 1 0 1\n{cards}\n.tran 1 2')
    with pytest.raises(NetlistError, match=message):
        simulate(circuit, analysis)


@pytest.mark.parametrize(
    ('cards', 'volts'),
    [
        ('i1 0 a 2\ng1 a 0 a 0 4', 0.5),
        ('v1 1 0 2\nh1 1 0 v1 4\nh2 a 0 v1 1', 0.5),
        ('v1 1 0 ac 2\nc1 1 a 1u\nc2 a 0 3u\nl1 1 0 1m\n.ac lin 1 1k 1k', 0.5),
        ('v1 1 0 pwl(0 0 1 1)\nc1 1 a 1u\nc2 a 0 3u\n.ic v(a)=0.25\n.tran 0.1 1', 0.5),
        ('v1 1 0 pwl(0 0 1 2)\nc1 1 a 1u\nc2 a 0 3u\nl1 1 0 1\n.tran 0.1 1 uic', 0.5),
    ],
    ids=['G as a resistor', 'H as a resistor', 'linear AC', 'held node', 'uic'],
)
def test_what_only_looks_like_a_fault_is_solved(tmp_path, cards, volts):
    assert simulate(read_cards(tmp_path, cards), probes=['v(a)']).values[0, -1] == pytest.approx(volts, rel=1e-6)


def test_a_built_circuit_is_checked_too():
    circuit = Circuit()
    circuit.current_source('i1', 0, 'a', 1.0)
    with pytest.raises(InputError, match=r'^the node a .* cutset of current sources: i1$'):
        circuit.to_model()


def test_floating_metal_is_tied_with_one_warning():
    circuit = pm.read_netlist(DATA / 'faults/simulation/extracted_floating_node.cir')
    with pytest.warns(NetlistWarning, match='only capacitors connect m5_18_0#') as caught:
        out, metal = simulate(circuit, probes=['v(out)', 'v(m5_18_0#)']).values
    assert len(caught) == 1
    assert out[-1] == pytest.approx(0.2308, abs=1e-4)  # ngspice
    assert metal == pytest.approx(2 / 3 * out, abs=1e-9)


#: A divider of femtofarads, whose middle is a net of a milliohm. Any tie that stayed would drain it within a second.
DIVIDER = 'v1 1 0 pwl(0 1 1 5) ac 4\nc1 1 a 1f\nr1 a b 1m\nc2 b 0 3f\n.ac lin 1 1meg 1meg\n'


@pytest.mark.filterwarnings('ignore::pymor_mess.NetlistWarning')
@pytest.mark.parametrize('others', ['', 'r2 1 k 1k\nd1 k 0 dm\n.model dm d'], ids=['linear', 'nonlinear'])
def test_a_tie_acts_in_the_operating_point_alone(tmp_path, others):
    circuit = read_cards(tmp_path, DIVIDER + others)
    with pytest.warns(NetlistWarning, match='only capacitors connect a, b') as caught:
        assert simulate(circuit, 'op', ['v(a)']).values[0, 0] == 0
    assert len(caught) == 1
    assert simulate(circuit, 'ac', ['v(a)']).values[0, 0] == pytest.approx(1, rel=1e-3)
    slow = read_cards(tmp_path, f'v1 1 0 pwl(0 1 1 5)\nc1 1 a 1f\nc2 a 0 3f\n{others}\n.tran 1 100')
    assert simulate(slow, 'tran', ['v(a)']).values[0, [0, -1]] == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.filterwarnings('ignore::pymor_mess.NetlistWarning')
def test_a_tied_part_with_a_source_has_a_mean_of_zero(tmp_path):
    circuit = read_cards(tmp_path, 'v1 a b 2\nr1 a b 1\nc1 a 0 1p')
    assert simulate(circuit, 'op', ['v(a)', 'v(b)']).values[:, 0] == pytest.approx([1, -1])


@pytest.mark.filterwarnings('ignore::pymor_mess.NetlistWarning')
def test_a_reduced_and_saved_model_keeps_its_ties(tmp_path):
    line = '\n'.join(f'r{i} {i} {i + 1} 1k\nc{i} {i + 1} f{i} 1n\ncf{i} f{i} 0 1n' for i in range(1, 21))
    cards = f'v1 1 0 sin(1 1 2k)\n{line}\nd1 21 0 dm\n.model dm d\n.tran 10u 1m'
    fom = read_cards(tmp_path, cards).to_model(outputs=['v(f10)'])
    pm.save_rom(pm.reduce_model(fom, 1e-3)[0], tmp_path / 'line.rom')
    expected = fom.output()
    assert abs(pm.load_rom(tmp_path / 'line.rom').output() - expected).max() < 1e-3 * np.ptp(expected)
