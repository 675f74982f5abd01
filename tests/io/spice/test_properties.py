"""Seeded properties: a written circuit reads back the same, and a mutated deck gives a result or our own error."""

import random
import re
from dataclasses import replace

import pytest
from decks import elements_of, model_from_card, read_quietly
from hypothesis import given, settings
from hypothesis import strategies as st

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.analyses import Transient
from pymor_mess.circuits.simulation import simulate
from pymor_mess.core import waveforms
from pymor_mess.core.errors import ConvergenceError, InputError
from pymor_mess.core.expressions import OPERATIONS, Expression, apply, symbol
from pymor_mess.devices import behavioural, controlled, passive, sources
from pymor_mess.devices.bjt import BJT
from pymor_mess.devices.diode import Diode
from pymor_mess.devices.mosfet import MOSFET
from pymor_mess.io.spice.writer import write_netlist

from support import DATA

EVERY_CARD = DATA / 'every_card.cir'
numbers = st.floats(1e-15, 1e9)


def expressions(*names):
    def extend(inner):
        def of(operation):
            others = [inner | st.floats(-1e3, 1e3).map(lambda x: x + 0.0)] * (OPERATIONS[operation][0] - 1)
            return st.builds(apply, st.just(operation), inner, *others)

        return st.sampled_from(sorted(set(OPERATIONS) - {'pow'})).flatmap(of) | inner.map(lambda base: base**2)

    return st.recursive(st.sampled_from(names).map(symbol), extend, max_leaves=4)


def models(kind, *names):
    return st.dictionaries(st.sampled_from(names), values).map(lambda parameters: model_from_card(kind, parameters))


values = numbers | expressions('p', 'q')
signals = expressions('v(a)', 'v(/in)', 'time')
shapes = st.one_of(
    st.builds(waveforms.Pulse, values, values, *[numbers] * 5),
    st.builds(waveforms.Sine, values, values, numbers, values, values, values),
    st.builds(waveforms.Exponential, values, values, *[numbers] * 4),
    st.builds(waveforms.FrequencyModulated, values, values, numbers, values, numbers),
    st.builds(waveforms.PiecewiseLinear, st.tuples(numbers, numbers).map(sorted), st.tuples(values, values)),
)
DEVICES = {
    'r': st.builds(passive.Resistor, values, m=values, tc1=st.none() | values)
    | st.builds(behavioural.BehaviouralResistor, signals),
    'c': st.builds(passive.Capacitor, values, ic=st.none() | values) | st.builds(behavioural.ChargeCapacitor, signals),
    'l': st.builds(passive.Inductor, values, model=models('l', 'tc1')) | st.builds(behavioural.FluxInductor, signals),
    'v': st.builds(sources.VoltageSource, shapes, st.none() | values, values, values),
    'i': st.builds(sources.CurrentSource, st.builds(waveforms.Constant, values), m=values),
    'e': st.builds(controlled.VCVS, values),
    'f': st.builds(controlled.CCCS, st.just('v0'), values, values),
    'g': st.builds(controlled.VCCS, values, values),
    'h': st.builds(controlled.CCVS, st.just('v0'), values),
    'b': st.builds(behavioural.BehaviouralVoltage, signals)
    | st.builds(behavioural.BehaviouralCurrent, signals, values),
    'd': st.builds(Diode, models('d', 'is', 'n', 'rs'), values, off=st.booleans()),
    'q': st.builds(BJT, models('pnp', 'is', 'bf'), values, ic=st.tuples(values, values)),
    'm': st.builds(MOSFET, models('nmos', 'vto', 'kp', 'lambda'), w=values, l=values),
}


@st.composite
def circuits(draw):
    circuit = Circuit('drawn')
    circuit.parameter('p', draw(numbers))
    circuit.parameter('q', draw(numbers | st.just(2 * symbol('p'))))
    circuit.voltage_source('v0', 'a', '/in', 1.0)
    for i, letter in enumerate(draw(st.lists(st.sampled_from(sorted(DEVICES)), max_size=6))):
        device = draw(DEVICES[letter])
        nodes = st.sampled_from(['0', 'a', '/in', '7', 'x1.b', 'net-(r1-pad2)', 'vol', 'n+'])
        circuit.add(f'{letter}{i + 1}', [draw(nodes) for _ in range(draw(st.sampled_from(device.terminals)))], device)
    circuit.transient = draw(st.none() | st.builds(Transient, numbers, numbers, uic=st.booleans()))
    circuit.options = replace(circuit.options, temperature=draw(values))
    circuit.initial_voltages = draw(st.dictionaries(st.just('/in'), values))
    circuit.probes = draw(st.lists(st.sampled_from(['v(a)', 'v(a,/in)', 'i(v0)']), unique=True))
    return circuit


def content(circuit):
    settings = 'title', 'parameters', 'options', 'transient', 'sweep', 'initial_voltages', 'guessed_voltages', 'probes'
    return elements_of(circuit), [getattr(circuit, name) for name in settings]


def reread(circuit, folder):
    write_netlist(circuit, folder / 'written.cir')
    return read_quietly(folder / 'written.cir')


@settings(max_examples=100)
@given(circuits())
def test_a_written_circuit_reads_back_the_same(tmp_path_factory, circuit):
    assert content(reread(circuit, tmp_path_factory.getbasetemp())) == content(circuit)


def test_a_flattened_deck_simulates_as_the_original(tmp_path):
    circuit = read_quietly(EVERY_CARD)
    flat = reread(circuit, tmp_path)
    assert len(flat) == len(circuit)
    probes = [f'v({node})' for node in circuit.nodes]
    for analysis in ('op', 'ac'):
        assert simulate(flat, analysis, probes).values == pytest.approx(simulate(circuit, analysis, probes).values)


def test_jumps_and_odd_powers_survive_writing(tmp_path):
    circuit = Circuit()
    circuit.voltage_source('source', 1, 0, waveforms.Pulse(0, -2, delay=0.25))
    circuit.add('cube', (2, 0), behavioural.BehaviouralVoltage(Expression('pow', (symbol('v(1)'), 3.0))))
    circuit.tran(0.1, 1)
    assert simulate(reread(circuit, tmp_path), probes=['v(2)']).values[0, 2:4] == pytest.approx([0, -8])


INSERTED = [
    *'(){}\'"=,+-*/;$.\n\0é',
    *('0', '-1', '1e308', '1e-320', '1e30', 'nan', 'gnd', 'time', 'temper', 'v(in)', 'i(r1)', '{gain}', '{1/0}', 'm=0'),
    *('poly(0)', 'table', 'params:', 'off', 'uic', 'dc', 'r=0', '\n.ends\n', '\n.subckt ', '\n+', '\n.lib ', '\n.endl'),
]


def mutated(text, rng):
    pieces = re.findall(r'[\w.]+|\W', text)
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(pieces)), rng.choice([rng.choice(pieces), rng.choice(INSERTED)])
        pieces[at : at + rng.choice([0, 1, 1, 1, 4])] = rng.choice([[], [other], [other], [' ', other, ' ']])
    return ''.join(pieces)


@pytest.mark.filterwarnings('ignore')
def test_mutated_decks_give_a_result_or_our_own_error(tmp_path):
    text, rng, solved = EVERY_CARD.read_text(encoding='utf-8'), random.Random(8), 0
    for trial in range(400):
        (tmp_path / 'mutant.cir').write_text(mutated(text, rng), encoding='utf-8')
        try:
            result = simulate(read_quietly(tmp_path / 'mutant.cir'), ('op', 'ac')[trial % 2], points=2)
        except (InputError, ConvergenceError):
            continue
        assert abs(result.values).max() < float('inf')
        solved += 1
    assert 20 < solved < 380
