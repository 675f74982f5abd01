"""The same deck, saved and typed in other ways, is the same circuit."""

import bz2
import gzip
import lzma

import pytest
from decks import elements_of, operating_point, read_cards, read_quietly, write_deck

from pymor_mess.core import limits
from pymor_mess.core.errors import InputError, NetlistError, NetlistWarning
from pymor_mess.io.spice.reader import read_netlist

DECK = """* filtre à diode
v1 /in 0 dc 0 sin(0 1 1k) ac 1
r1 /in out 4.7k
c1 out 0 10µ
d1 out 0 dm
.model dm d(is=1e-12 n=1.5)
.tran 0 5m
.end
"""
SAVED = {
    **{name: DECK.encode(name) for name in ('utf-8-sig', 'utf-16', 'utf-16-le', 'utf-16-be', 'utf-32', 'latin-1')},
    **{module.__name__: module.compress(DECK.encode('utf-16')) for module in (gzip, bz2, lzma)},
    'mixed encodings': DECK.encode().replace('à'.encode(), b'\xe0'),
    'end mark of DOS': DECK.removesuffix('.end\n').encode() + b'\x1a',
}
TYPED = [
    ('\n', '\r\n'),
    ('\n', '\r'),
    ('\n', ' \t\n\n  '),
    (' ', '\t'),
    (' ', '\xa0'),
    ('\n', ' ; a comment\n'),
    ('\n', ' $ a comment\n'),
    ('\n', ' // a comment\n'),
    ('µ', 'μF'),
    ('µ', 'u'),
    ('4.7k', '4k7'),
    ('4.7k', '4700 Ohm'),
    ('4.7k', '0.0047MEG'),
    ('4.7k', 'r = { 4.7k }'),
    ('4.7k', "'2 * 2350' tol=1 pwr=0.1"),
    ('4.7k', '\n* between\n\n+4.7k'),
    ('4.7k', '\\\\\n4.7k'),
    ('r1 /in out', 'r1 (/in out)'),
    ('r1 /in out', 'r1 /in, out,'),
    ('out 0', 'out GND'),
    ('sin(0 1 1k)', 'SINE(0V, 1V, 1kHz)'),
    ('sin(0 1 1k)', 'sin 0 1 1k 0 0 0'),
    ('dc 0 sin(0 1 1k) ac 1', 'ac=1 dc=0 sin ( 0 1 1k ) Rser=0'),
    ('dc 0 sin(0 1 1k) ac 1', '0 sin(0 1 1k) ac'),
    ('d(is=1e-12 n=1.5)', 'D IS = 1p, N = 1.5'),
    ('d(is=1e-12 n=1.5)', 'd (\n+ is=1p mfg=OnSemi type=silicon\n+ n={3/2}\n+ )'),
    ('d(is=1e-12 n=1.5)', 'd(is 1p n 1.5)'),
    ('d(is=1e-12 n=1.5)', 'd(is=1p dev 5%) (n=(1 + 0.5))'),
    ('d(is=1e-12 n=1.5)', 'ako:base d(n=1.5)\n.model base d is=1p n=3'),
    ('.tran 0 5m', '.tran 5ms'),
    ('.tran 0 5m', '.tran/op 0 5m\n.aliases\nr1 r1(1=/in 2=out)\n.endaliases'),
    ('4.7k', '4.7k w=1u l=9u noiseless'),
    ('.end\n', ''),
    ('.end\n', '.model unused nmos level=49\n.subckt unused a\nj1 a a a jfet\n.ends\n.param unused={rand(1)}'),
    ('.end\n', '.lib C:\\Users\\me\\standard.dio\n.include "/nowhere/models.lib"\n.backanno\n.end\nr9 out 0 1'),
]


def content(path):
    circuit = read_quietly(path)
    return elements_of(circuit), circuit.transient


@pytest.fixture
def plain(tmp_path):
    (tmp_path / 'plain.cir').write_bytes(DECK.encode())
    elements, transient = content(tmp_path / 'plain.cir')
    assert (elements['c1'][1].capacitance, elements['r1'][0], transient.stop) == (1e-5, ('/in', 'out'), 5e-3)
    return elements, transient


@pytest.mark.parametrize('way', SAVED)
def test_encodings_and_compression(tmp_path, plain, way):
    (tmp_path / 'deck').write_bytes(SAVED[way])
    assert content(tmp_path / 'deck') == plain


@pytest.mark.parametrize('case', [str.lower, str.upper])
@pytest.mark.parametrize(('old', 'new'), TYPED)
def test_ways_of_typing(tmp_path, plain, old, new, case):
    assert old in DECK
    (tmp_path / 'deck').write_bytes(case(DECK.replace(old, new)).encode())
    assert content(tmp_path / 'deck') == plain


def test_node_names_of_schematic_editors(tmp_path):
    circuit = read_cards(tmp_path, 'v1 +3.3V 0 2\nr1 +3.3V Net-(R1-Pad2) 1\nr2 Net-(R1-Pad2) $N_0001 1\nr3 $N_0001 0 2')
    assert operating_point(circuit) == pytest.approx({'v(+3.3v)': 2, 'v(net-(r1-pad2))': 1.5, 'v($n_0001)': 1})


def test_includes_are_relative_to_their_file_and_forgive_windows(tmp_path):
    (tmp_path / 'My Parts').mkdir()
    (tmp_path / 'My Parts' / 'load.inc').write_text('r1 1 0 2\n.inc other.inc\n.end\n')
    (tmp_path / 'My Parts' / 'Other.inc').write_text('r2 1 0 2')
    circuit = read_cards(tmp_path, '.include "my parts\\LOAD.inc"\ni1 0 1 1')
    assert operating_point(circuit) == {'v(1)': 1}


@pytest.mark.parametrize(('section', 'volts'), [('fast', 2), ('SLOW', 6)])
def test_library_sections(tmp_path, section, volts):
    (tmp_path / 'corners.lib').write_text(
        '.lib fast\n.param k=1\n.lib corners.lib parts\n.endl\n'
        '.LIB slow\n.param k=3\n.lib corners.lib parts\n.ENDL slow\n'
        '.lib parts\nr1 1 0 {2*k}\n.endl\n'
    )
    assert operating_point(read_cards(tmp_path, f".lib 'corners.lib' {section}\ni1 0 1 1")) == {'v(1)': volts}
    with pytest.raises(NetlistError, match=r"deck.cir:2: .*no section 'typical'"):
        read_cards(tmp_path, '.lib corners.lib typical')


def test_a_missing_file_is_named_when_it_may_matter(tmp_path):
    with pytest.raises(NetlistError, match=r'deck.cir:3: d1: the model dm is not defined.*gone.lib'):
        read_cards(tmp_path, '.lib gone.lib\nd1 1 0 dm')
    with pytest.raises(NetlistError, match=r'deck.cir:2: cannot find the included file load.inc'):
        read_cards(tmp_path, '.include load.inc\nr1 1 0 1')


def test_errors_name_the_included_file(tmp_path):
    (tmp_path / 'part.inc').write_text('* parts\n\nr1 1 0\n+ 1 2 3\n')
    with pytest.raises(NetlistError) as caught:
        read_cards(tmp_path, '.include part.inc')
    assert (caught.value.file.name, caught.value.line) == ('part.inc', 3)


def test_include_cycles_and_floods(tmp_path):
    (tmp_path / 'a.inc').write_text('.include deck.cir')
    with pytest.raises(NetlistError, match=r'deck.cir -> a.inc -> deck.cir'):
        read_cards(tmp_path, '.include a.inc')
    for i in range(30):
        (tmp_path / f'{i}.inc').write_text(f'.include {i + 1}.inc\n' * 2 if i < 29 else '')
    with pytest.raises(NetlistError, match='too many included files'):
        read_cards(tmp_path, '.include 0.inc')


def test_decompression_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, 'ALWAYS_EXPANDED_BYTES', 2**20)
    (tmp_path / 'deck.gz').write_bytes(gzip.compress(b'\n' * 2**23))
    with pytest.raises(InputError, match='longer than the limit'):
        read_netlist(tmp_path / 'deck.gz')


@pytest.mark.parametrize(
    ('data', 'cause'),
    [
        (b'', 'no elements'),
        (b'title\n.subckt only a\n.ends', 'only the subcircuits only'),
        (gzip.compress(DECK.encode())[:-9], 'cannot read'),
        (b'BZh9 not compressed', 'cannot read'),
        (b'\x89PNG\r\n\x1a\n\0\0\0\rIHDR', 'binary data'),
    ],
    ids=['empty', 'library', 'truncated', 'damaged', 'image'],
)
def test_files_that_are_no_netlists(tmp_path, data, cause):
    (tmp_path / 'deck').write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_netlist(tmp_path / 'deck')


def test_one_warning_lists_all_that_is_passed_over(tmp_path):
    path = write_deck(tmp_path, 'r1 1 0 1\n.options reltol=1e-4\n.control\nalter r1=5\n.endc\n.four 1k v(1)')
    with pytest.warns(NetlistWarning) as caught:
        circuit = read_netlist(path)
    assert len(caught) == 1
    for part in ('reltol (deck.cir:3)', '.control (deck.cir:4)', '.four (deck.cir:7)'):
        assert part in str(caught[0].message)
    assert elements_of(circuit)['r1'][1].resistance == 1


def test_a_card_in_the_title_line_is_pointed_out(tmp_path):
    (tmp_path / 'deck.cir').write_text('R1 1 0 1k\nr2 1 0 1\n')
    with pytest.warns(NetlistWarning, match='first line'):
        assert len(read_netlist(tmp_path / 'deck.cir')) == 1


@pytest.mark.parametrize(
    ('cards', 'remark'),
    [
        ('v1 1 0 pulse(0 1 0 1 1 0 2)', 'PULSE of width 0'),
        ('b1 1 0 v=time**3', r'abs\(x\)\*\*3'),
        ('r1 1 0 rm 1k\n.model rm res r=2', 'not a factor'),
    ],
)
def test_what_simulators_read_differently_is_pointed_out(tmp_path, cards, remark):
    with pytest.warns(NetlistWarning, match=f'{remark}.*deck.cir:2'):
        read_netlist(write_deck(tmp_path, cards))


def test_cards_that_end_alike_keep_their_own_nodes_and_kinds(tmp_path):
    cards = 'r1 a b 1\nr2 (b c) 1\nc1 c 0 1\ne1 d 0 a b 2\ne2 e 0 value= 1+ 2\ne3 f 0 b c 2\nq1 a b c qn\nq2 c b a 0 qn'
    elements = elements_of(read_cards(tmp_path, cards + '\n.model qn npn'))
    assert {name: (' '.join(nodes), type(device).__name__) for name, (nodes, device) in elements.items()} == {
        'r1': ('a b', 'Resistor'),
        'r2': ('b c', 'Resistor'),
        'c1': ('c 0', 'Capacitor'),
        'e1': ('d 0 a b', 'VCVS'),
        'e2': ('e 0', 'BehaviouralVoltage'),
        'e3': ('f 0 b c', 'VCVS'),
        'q1': ('a b c', 'BJT'),
        'q2': ('c b a 0', 'BJT'),
    }
