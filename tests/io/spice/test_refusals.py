"""What is not valid or not supported is refused by name, with file and line."""

import re

import pytest
from decks import read_cards

from pymor_mess.core.errors import NetlistError

#: The fault is in the first card, which is on line 2.
FAULTS = {
    '.model zm nhfet level=5\nz1 1 2 0 zm': 'NHFET .an HFET. is not supported',
    '.model dm d(cjo=2 pF)\nd1 1 0 dm': 'cjo: expected the end',
    '.model dm d(is=1,5n)\nd1 1 0 dm': 'is: expected the end',
    '.model dm d(cjo=1p vj=0)\nd1 1 0 dm': 'VJ must be positive',
    '.model cm cap(vc1=0.1)\nc1 1 0 cm 1p': 'VC1 is not supported',
    'b1 1 0 v=hertz': 'hertz, are not supported',
    't1 1 0 2 0 z0=50': 'needs its delay TD',
    '.model sm sw(vt=1 von=2)\ns1 1 0 2 0 sm': 'not both',
    '.model dm numd\nd1 1 0 dm': 'NUMD .* CIDER. is not supported',
    '.model nm nmos level=55 k1=1 2 3\nm1 1 2 0 0 nm': 'level 55 .*SOI',
    '1k': 'not an element',
    'r1 1': 'expected 2 nodes',
    'r1 1 0': 'expected one value',
    'r1 1 0 1 2': 'expected the end',
    'r1 1 0 1k r=2k': 'expected one value',
    'r1 1 0 {rload}': 'parameter rload is not defined',
    'r1 1 0 {local}\n.subckt s a local=1\n.ends': 'parameter local is not defined',
    'r1 1 0 1k rmod': 'model rmod is not defined',
    'c1 1 0 1p ac=5': 'AC of a Capacitor is not supported',
    'c1 1 0 1p dm\n.model dm d': 'another kind',
    'd1 1 0 1n4148': 'model 1n4148 is not defined',
    'q1 1 2 0 0 2n2222': 'model 2n2222 is not defined',
    'd1 1 0 qm\n.model qm npn': 'another kind',
    'm1 1 2 0 nm\n.model nm nmos': 'expected 4 nodes',
    '.model nm nmos level=10\nm1 1 2 0 0 nm': 'level 10 of the NMOS model .* only level 1, 2, 3',
    '.model dm d(is=1n spin=2)\nd1 1 0 dm': 'SPIN is not supported',
    '.model dm d(is=lots)\nd1 1 0 dm': 'IS must be a number',
    '.model vm nsoi\nm1 1 2 0 0 vm': 'NSOI .an SOI model. is not supported',
    'v1 1 0 am(1 0 1k 1meg)': 'AM is not supported',
    'v1 1 0 pwl file=wave.txt': 'FILE is not supported',
    'v1 1 0 pwl(0 0 1)': 'pairs',
    'v1 1 0 pwl(1 0 0 1)': 'must not decrease',
    'v1 1 0 1 2': 'at most 1',
    'v1 1 0 sin(0 1 1k) pulse(0 1)': 'one waveform',
    'v1 1 0 sin(0 1 1k 0 0 0 3)': 'cycles is not supported',
    'v1 1 0 {v(2)}': 'must not depend on voltages',
    'e1 1 0 laplace {v(2)} = {exp(-s)}': 'only rational functions of s, not exp',
    'e1 1 0 2 0 laplace=1/(1+s**0.5)': 'exponents must be whole numbers',
    'e1 1 0 2 0': 'expected a gain',
    'b1 1 0 v=delay(v(2), 1)': 'delay is not supported',
    'b1 1 0 v=idt(v(2), 0, v(3))': 'reset is not supported',
    'r1 1 0 1k m={ddt(2)}': 'must not depend',
    'b1 1 0 v=f(2)\n.func f(n) {v(n)}': 'argument of a function',
    'b1 1 0 5': 'expected V=',
    'k1 l1 l2 1 core\n.model core core': 'core models',
    'x1 1 0 amplifier': 'subcircuit amplifier is not defined',
    'x1 1 s\n.subckt s a b\n.ends': 'has 2 pins, but 1',
    'x1 1 s k=1\n.subckt s a\n.ends\n.param k=2': 'has no parameter k',
    '.subckt s a': 'has no .ends',
    '.ends': 'has no .subckt',
    '.control\nrun': 'has no .endc',
    '.alter': r'\.alter: .* not supported',
    '.connect a b': r'\.connect: .* not supported',
    '.options rseries=1m': 'rseries is not supported',
    '.temp 0 50': 'one temperature',
    '.tran 1n -1u': 'must not be negative',
    '.tran 1n 1u 2u': 'stop must follow start',
    '.tran 1m startup': 'startup is not supported',
    '.ac dec 10 0 1k': 'cannot sweep',
    '.ac log 10 1 1k': 'spacing',
    '.ic i(l1)=1': 'give the inductor IC=',
    '.param a={b} b={a}\nr1 1 0 {a}': 'defined by each other',
    '.param a={1/b} b=0\nr1 1 0 {a}': 'no finite value',
}


@pytest.mark.parametrize(('cards', 'cause'), FAULTS.items())
def test_faults(tmp_path, cards, cause):
    with pytest.raises(NetlistError, match=f'deck.cir:2: .*{cause}'):
        read_cards(tmp_path, cards + '\nr9 9 0 1')


def test_one_refusal_lists_each_cause_once(tmp_path):
    cards = """
a1 1 2 gain
a2 2 3 gain
o1 1 0 2 0 line
x1 1 cell
.subckt cell a
q1 a a 0 hicum
q2 a a 0 hicum
.ends
.model hicum npn level=8
.connect 1 2"""
    with pytest.raises(NetlistError) as refusal:
        read_cards(tmp_path, cards)
    lines = str(refusal.value).splitlines()
    expected = [':11: .connect', ':2: a1: .*XSPICE code models', ':4: o1: .*lossy lines', ':10: model hicum: .*HICUM']
    assert len(lines) == len(expected)
    assert all(re.search(f'deck.cir{cause}', line) for cause, line in zip(expected, lines, strict=True))
    assert refusal.value.line == 11


def test_a_refusal_stays_short(tmp_path):
    with pytest.raises(NetlistError) as refusal:
        read_cards(tmp_path, '\n'.join(f'd{i} 1 0 model{i}' for i in range(1000)))
    *causes, last = str(refusal.value).splitlines()
    assert (len(causes), last) == (20, 'and there are more faults')


@pytest.mark.parametrize('cards', ['r1 1 0 1\nR1 2 0 1', 'x1 1 s\nX1 2 s\n.subckt s a\n.ends'])
def test_duplicate_names(tmp_path, cards):
    with pytest.raises(NetlistError, match=f'deck.cir:3: there are two elements named {cards[:2]}'):
        read_cards(tmp_path, cards)
