"""Text that has more than one reading is read as ngspice reads it, and where that may surprise, with a warning."""

import warnings

import pytest
from decks import elements_of, operating_point, read_cards, read_quietly, write_deck
from ngspice_oracle import run_ngspice

import pymor_mess as pm

from support import DATA, needs_ngspice

FAULTS = DATA / 'faults' / 'reading'
LEG = '.subckt leg a b w=1 k=1 z=7 y={2*k}\nr1 a b {1k*k}\n.ends\nv1 a 0 1\n'


def read_without_warning(path):
    with warnings.catch_warnings():
        warnings.simplefilter('error')
        return pm.read_netlist(path)


def test_a_parameter_of_an_instance_sees_the_others_on_its_card():
    with pytest.warns(pm.NetlistWarning, match='w on a card that calls leg is the w of that instance'):
        circuit = pm.read_netlist(FAULTS / 'same_line_parameter.cir')
    assert operating_point(circuit, 'v(b)') == pytest.approx({'v(b)': 0.25})


@pytest.mark.parametrize(
    'around', ['.param w=5 k=9 z=11 y=4\n{}', '.subckt cell a w=5 k=9 z=11 y=4\n{}\n.ends\nx0 a cell']
)
@pytest.mark.parametrize(
    ('given', 'kilohms'),  # from ngspice 39
    [
        ('k={w} w=3', 3),
        ('k={k*2}', 18),
        ('k={w} w={w*2}', 10),
        ('k={z}', 7),
        ('k={y}', 4),
        ('w={k} k={w}', 9),
        ('w=4 m={w}', 0.25),
    ],
)
def test_names_on_an_instance_card(tmp_path, around, given, kilohms):
    circuit = read_cards(tmp_path, LEG + around.format(f'x1 a 0 leg {given}'))
    assert operating_point(circuit, 'i(v1)')['i(v1)'] == pytest.approx(-1e-3 / kilohms)


def test_parameters_that_are_handed_down_need_no_warning(tmp_path):
    circuit = read_without_warning(write_deck(tmp_path, LEG + '.param w=5\nx1 a 0 leg w={w} k={2*w}'))
    assert operating_point(circuit, 'i(v1)', w=2)['i(v1)'] == pytest.approx(-0.25e-3)


def test_each_decimal_comma_is_named():
    with pytest.warns(pm.NetlistWarning, match=r'comma in 1,5 .*cir:3.*comma in 2,5 .*cir:6'):
        pm.read_netlist(FAULTS / 'decimal_comma.cir')


@pytest.mark.parametrize(
    'card',
    [
        'v1 1 0 ac 1,5',
        'v1 1 0 pulse(0 3,3 1n)',
        'v1 1 0 pulse(0, 3,3, 1n)',
        'i1 1 0 dc 0 pwl(0 0 1,5 2,5)',
        'v1 1 0 sin(0 {2} 1,5k)',
        'f1 1 0 v9 2,5',
        'g1 1 0 poly(1) (9,0) 0 1,5e-3',
        'e1 1 0 table {v(9)} = (0 0) (1,5 2,5)',
        'e1 1 0 9 0 table=(0 0 1,5 2,5)',
        'r1 1 0 1k tc=0,001',
        'q1 1 1 0 qm ic=0,7\n.model qm npn',
        'k1 l1 l2 0,9',
        '.tran 1u 1,5m',
        '.options gmin=1,5e-12',
        '.options temp 27,5',
        '.ic v(9)=1,5 v(9)=2,5',
        'r1 1 0 4,7k',
        'c1 1 0 1u ic=1,5',
        'd1 1 0 dm\n.model dm d(n=1,5)',
        'b1 1 0 v=1,5*v(9)',
        'r1 1 0 {a}\n.param a=1,5',
    ],
)
def test_a_decimal_comma_is_never_silent(tmp_path, card):
    with pytest.raises((pm.NetlistWarning, pm.NetlistError), match=r"comma in|found ','|takes one value|is not def"):
        read_without_warning(write_deck(tmp_path, f'{card}\nv9 9 0 1'))


@pytest.mark.parametrize(
    'card',
    [
        'v1 1 0 sin(0,1,1k)',
        'v1 1 0 sin(0, 1, 1k)',
        'v1 1 0 dc 0 pwl(0,0 1,5 2, 0) ac 1',
        'v1 1 0 sin(0 {max(1,5)} 1k)',
        'e1 1 0 poly(2) (9,0) 9,0 0 1 1',
        'e1 1 0 table {v(9,0)} = ((0,0)(1,5))',
        'r1 1 0 1k tc=0,0',
        'r1 1 0 1k tc=0.1,2',
    ],
)
def test_commas_that_separate_are_not_doubted(tmp_path, card):
    assert card[:2] in read_without_warning(write_deck(tmp_path, f'{card}\nv9 9 0 1'))


@pytest.mark.parametrize('card', ['.include fast/parts.lib', '.lib fast/parts.lib', r'.inc C:\fast\parts.lib'])
def test_a_file_from_another_folder_is_named(tmp_path, card):
    (tmp_path / 'parts.lib').write_text('r1 1 0 1\n')
    deck = write_deck(tmp_path, f'{card}\ni1 0 1 1')
    with pytest.warns(pm.NetlistWarning, match=r'there is no file \S*fast.parts.lib, so \S*parts.lib is read'):
        pm.read_netlist(deck)


def test_the_file_that_is_named_goes_first(tmp_path):
    (tmp_path / 'fast').mkdir()
    (tmp_path / 'parts.lib').write_text('r1 1 0 1\n')
    (tmp_path / 'fast' / 'parts.lib').write_text('r1 1 0 2\n')
    circuit = read_without_warning(write_deck(tmp_path, '.include fast/parts.lib\ni1 0 1 1'))
    assert elements_of(circuit)['r1'][1].resistance == 2


@needs_ngspice
@pytest.mark.parametrize('card', ['.tran 1m', '.param dt=0\n.tran {dt} 1m'])
def test_a_written_transient_has_a_step(tmp_path, card):
    text = (FAULTS / 'written_tran_step_zero.cir').read_text().replace('\n.tran 1m', f'\n{card}')
    (tmp_path / 'deck.cir').write_text(text)
    pm.write_netlist(read_quietly(tmp_path / 'deck.cir'), tmp_path / 'flat.cir')
    written = (tmp_path / 'flat.cir').read_text()
    analysis = next(line for line in written.splitlines() if line.startswith('.tran'))
    assert run_ngspice(written, analysis)['v(b)'][-1] == pytest.approx(-0.0981, abs=1e-4)  # closed form


@pytest.mark.parametrize('value', ['15a', '15A', '15aF', '1.5e1a', 'c=15a', '{3*5a}', '15a ic=0'])
def test_a_lone_a_is_atto_on_a_capacitor_and_the_ampere_elsewhere(tmp_path, value):
    circuit = read_cards(tmp_path, f'i1 0 15a 2A\nr1 15a 0 3\nc1 15a 0 {value}')
    assert elements_of(circuit)['c1'][1].capacitance == pytest.approx(15e-18, abs=0)
    assert operating_point(circuit, 'v(15a)') == pytest.approx({'v(15a)': 6})
