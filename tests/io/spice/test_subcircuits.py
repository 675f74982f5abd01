import pytest
from decks import elements_of, operating_point, read_cards, write_deck

from pymor_mess.core.errors import NetlistError, NetlistWarning
from pymor_mess.io.spice.reader import read_netlist, read_subcircuit


def test_parameters_are_scoped_as_in_ngspice(tmp_path):
    circuit = read_cards(
        tmp_path,
        """
.param a=1 b=2
.param a=5
.subckt outer p params: a=3 c={a*2}
.param d={a + b}
v1 p 0 {d}
v2 q 0 {c}
x1 w inner
.ends
.subckt inner p
v1 p 0 {a}
.ends
x1 1 outer a={a + 2}
x2 2 outer
""",
    )
    probes = 'v(1)', 'v(x1.q)', 'v(x1.w)', 'v(2)', 'v(x2:w)'
    assert list(operating_point(circuit, *probes).values()) == [9, 14, 7, 5, 3]
    assert list(operating_point(circuit, *probes, a=0).values()) == [4, 4, 2, 5, 3]


def test_a_model_sees_the_parameters_of_where_it_is_defined(tmp_path):
    circuit = read_cards(
        tmp_path,
        """
.param k=1
.model shared d n={k}
.subckt part p k=2
.model own d n={k}
d1 p 0 shared
d2 p 0 own
.ends
x1 1 part k=3
x2 1 part
""",
    )
    emission = {name: repr(device.model.n) for name, (_, device) in elements_of(circuit).items()}
    assert emission == {'x1.d1': 'k', 'x1.d2': '3.0', 'x2.d1': 'k', 'x2.d2': '2.0'}


def test_nested_definitions_multipliers_and_global_nodes(tmp_path):
    circuit = read_cards(
        tmp_path,
        """
.global vdd
v1 vdd 0 6
.subckt load unused
.subckt leg a b r=1
r1 a b {r} m=2
.ends
x1 vdd mid leg r=2
x2 mid 0 leg r=4
.ends
x1 nowhere load m=5
""",
    )
    assert list(circuit.nodes) == ['vdd', 'x1.mid']
    assert operating_point(circuit, 'i(v1)', 'v(x1.mid)') == pytest.approx({'i(v1)': -10, 'v(x1.mid)': 4})


def test_each_instance_refers_to_its_own_elements_and_nodes(tmp_path):
    circuit = read_cards(
        tmp_path,
        """
.subckt mirror in out
vs in mid 0
r1 mid 0 1
f1 0 out vs 2
b1 0 out i={v(in, 0)*v(mid) + i(r1)}
r2 out 0 1
.ends
v1 1 0 1
v2 2 0 3
x1 1 a mirror
x2 2 b mirror
""",
    )
    found = operating_point(circuit, 'v(a)', 'v(b)', 'i(v.x2.vs)')
    assert list(found.values()) == pytest.approx([2 + 1 + 1, 6 + 9 + 3, 3])


def test_a_pin_named_gnd_is_ground_and_says_so(tmp_path):
    path = write_deck(tmp_path, '.subckt s p gnd\nv1 p gnd 1\n.ends\nx1 1 2 s\nv2 2 0 5')
    with pytest.warns(NetlistWarning, match='the pin gnd of s'):
        assert operating_point(read_netlist(path), 'v(1)') == {'v(1)': 1}


def test_one_subcircuit_of_a_library_without_a_title(tmp_path):
    path = tmp_path / 'parts.lib'
    path.write_text(
        '.SUBCKT Line In Out r=2\nX1 In mid half\nX2 mid Out half\n.ENDS\n.subckt half a b\nr1 a b {r}\n.ends'
    )
    circuit, name, pins, _ = read_subcircuit(path, 'LINE')
    assert (name, pins) == ('Line', ('In', 'Out'))
    found = {name: (nodes, device.resistance) for name, (nodes, device) in elements_of(circuit).items()}
    assert found == {'x1.r1': (('in', 'mid'), 2), 'x2.r1': (('mid', 'out'), 2)}
    with pytest.raises(NetlistError, match='no subcircuit cable; the file has: Line, half'):
        read_subcircuit(path, 'cable')


def tower(levels, copies):
    cards = ['.subckt s0 a\nr1 a 0 1\n.ends']
    for i in range(levels):
        cards += [f'.subckt s{i + 1} a', *(f'x{j} a s{i}' for j in range(copies)), '.ends']
    return '\n'.join([*cards, f'x1 1 s{levels}\ni1 0 1 1'])


def test_deep_hierarchies_flatten(tmp_path):
    assert operating_point(read_cards(tmp_path, tower(4, 10))) == pytest.approx({'v(1)': 1e-4})
    assert operating_point(read_cards(tmp_path, tower(99, 1))) == {'v(1)': 1}


@pytest.mark.parametrize(
    ('cards', 'cause'),
    [
        (tower(40, 10), 'too many elements'),
        (tower(40, 10).replace('r1 a 0 1', ''), 'too many elements'),
        (tower(2000, 1), 'too many levels'),
        ('.subckt s a\n' * 2000, 'too many levels'),
        ('.subckt a p\nx1 p b\n.ends\n.subckt b p\nx1 p a\n.ends\nx1 1 a', 'contain each other: a -> b -> a'),
    ],
    ids=['wide', 'empty', 'deep', 'deep definitions', 'recursive'],
)
def test_limits_of_flattening(tmp_path, cards, cause):
    with pytest.raises(NetlistError, match=cause):
        read_cards(tmp_path, cards)
