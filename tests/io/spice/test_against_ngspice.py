"""The meaning of cards: decks run here and in ngspice."""

import re

import numpy as np
import pytest
from decks import read_cards
from ngspice_oracle import run_ngspice

from pymor_mess.circuits.simulation import simulate
from pymor_mess.io.spice.writer import format_netlist

from support import needs_ngspice

pytestmark = needs_ngspice

DECKS = {
    'defaults of waveforms': """
v1 1 0 pulse(0 1 0.1)
v2 2 0 pulse(0 1 0.1 0 0 0.2 0.5)
v3 3 0 pulse(0 1 0.1 0.1 0.1 0)
v4 4 0 sin(0 1)
v5 5 0 dc 3 sin(1 1 2 0.2 3 45)
v6 6 0 exp(0 1)
v7 7 0 exp(0 1 0 0.2 0 0.3)
v8 8 0 sffm(0 1 2 3 1)
v9 9 0 pwl(0 0 0.1 0.5 0.2 1 0.3 0.5) r=0.1 td=0.1
.tran 0.05 1 0 1m
""",
    'forms of controlled sources': """
v1 1 0 sin(0.5 1 1)
v2 2 0 pwl(0 1 1 2)
r1 1 2 2
e1 a 0 (1, 2) 3
e2 b 0 poly(2) 1 0 2 0 1 2 3 4 5 6
e3 c 0 poly(1) 1 0 3
e4 d 0 value={v(1)*v(1, 2) + time}
e5 e 0 vol='max(v(1), 0)'
g1 0 f cur='i(v1)*2'
rf f 0 1
f1 0 g poly(2) v1 v2 0 1 2 0 3
rg g 0 1
h1 h 0 v2 4
e6 k 0 table {v(1)} = (0, 0) (1, 4) (1.2, 1)
g2 0 i 1 2 2 m=3
ri i 0 1
b1 j 0 v=v(1)**3 + pwr(v(1), 3) + pow(v(1), 3) + (v(1) > 0 ? v(1) : 0) + uramp(v(1)) + pwl(v(1), 0, 0, 1, 2)
.tran 1m 1
""",
    'held nodes': """
v1 1 0 dc 1
r1 1 2 1k
c1 2 0 1u ic=5
r2 2 3 1k
c2 3 0 1u
.subckt tank p
c1 p q 1u
r1 q 0 2k
.ic v(q)=-1
.ends
x1 3 tank
.ic v(2)=3
.tran 1u 5m
""",
    'initial conditions': """
v1 1 0 dc 1
r1 1 2 1k
c1 2 0 1u ic=5
r2 2 3 1k
c2 3 0 1u
l1 3 4 1 ic=2m
r3 4 0 1k
.ic v(3)=-2
.tran 1u 5m uic
""",
    'temperature, shunts and parameters': """
.temp 80
.options tnom=20 rshunt=100k
.param amplitude=2 f={1/period} period=1m
.func half(x) {x/2}
v1 1 0 sin(0 {amplitude} {f})
.subckt stage in out r=1k
.model dm d is={1p*r/1k}
r1 in out {half(r)} tc1=0.01
d1 out 0 dm area=3
.ends
x1 1 2 stage r=4k m=2
x2 2 3 stage
.tran 1u {2*period}
""",
    'decades': 'v1 1 0 ac 2 30\nr1 1 2 1k\nc1 2 0 1u\n.ac dec 3 10 5k',
    'octaves': 'i1 0 2 ac\nr1 2 0 1k\nc1 2 0 1u\n.ac oct 2 100 500',
    'linear sweep': 'v1 1 0 ac 1\nr1 1 2 1k\nl1 2 0 1\n.ac lin 5 100 500',
    'a node set chooses the solution': 'b1 0 1 i=2*tanh(v(1))\nr1 1 0 1\n.nodeset v(1)=-2\n.op',
    'the DC value counts in an operating point': 'v1 1 0 dc 3 pulse(1 2)\nr1 1 0 1\n.op',
}


@pytest.mark.parametrize('rewritten', [False, True], ids=['as given', 'rewritten'])
@pytest.mark.parametrize('name', DECKS)
def test_same_result(tmp_path, name, rewritten):
    circuit = read_cards(tmp_path, DECKS[name])
    result = simulate(circuit, points=4001 if circuit.transient else None)
    deck = format_netlist(circuit) if rewritten else f'title\n{DECKS[name]}'
    theirs = run_ngspice(deck, re.search(rf'^\.{result.analysis}\b.*', deck, re.MULTILINE)[0])
    for probe, ours in zip(result.names, result.values, strict=True):
        if result.analysis == 'tran':
            ours = np.interp(theirs['time'], result.axis, ours)
        elif result.analysis == 'ac':
            assert result.axis == pytest.approx(theirs['frequency'].real)
        assert abs(ours - theirs[probe]).max() < 2e-3 * abs(theirs[probe]).max(), probe
