"""What shrinking does to a netlist's text, and what it leaves alone."""

import json

import pytest

import pymor_mess as pm
from pymor_mess.cli.main import main

pytestmark = pytest.mark.filterwarnings('ignore::pymor_mess.PerformanceWarning')

MAGIC = r"""* NGSPICE file created from cell.ext

.subckt Cell A  Y
+ VSS
X0 Y.t0 A.t0 VSS inv$1_0.b\[0\]# nfet_01v8 ad=1.16e+12p w=2e+06u l=0.15 $ a remark
**devattr s=1,2 d=3,4
X1 Y.t0
* between the lines
+   A.t1  VSS VSS nfet_01v8 w = 1 l = 0.15 ; A.t1
R0 Y VSS res_generic_po w=0.48 l=0.045
R1 A a.n0 1
R2 A.n0 A.t0 2
R3 A.t0 A.t1 0.5
R4   Y Y.t0   4.7k
C0 m3_1_n2# VSS 0.15fF $ **FLOATING
C1 A.n0 VSS 1f
.ends
"""


def shrunk(folder, text, out='out.sp', **options):
    (folder / 'in.sp').write_text(text)
    pm.shrink_netlist(folder / 'in.sp', folder / out, **options)
    lines = (folder / out).read_text().splitlines(keepends=True)
    return ''.join(line for line in lines if not line.startswith('* Parasitics shrunk'))


def test_only_the_lines_that_change_are_written_anew(tmp_path):
    expected = MAGIC.replace('R1 A a.n0 1\nR2 A.n0 A.t0 2\n', '')
    assert shrunk(tmp_path, MAGIC) == expected.replace('C1 A.n0 VSS 1f\n', 'Rs1 A A.t0 3\nCs1 A VSS 1e-15\n')


def test_merging_renames_nodes_and_nothing_else_on_device_lines(tmp_path):
    small = shrunk(tmp_path, MAGIC, merge=True)
    assert r'X0 Y.t0 A VSS inv$1_0.b\[0\]# nfet_01v8 ad=1.16e+12p w=2e+06u l=0.15 $ a remark' in small
    assert 'X1 Y.t0\n* between the lines\n+   A  VSS VSS nfet_01v8 w = 1 l = 0.15 ; A.t1\n' in small
    assert 'R4   Y Y.t0   4.7k' in small


CHAIN = '* cell\n.subckt cell a b\nR1 a m 1\nR2 m n 1\nR3 n b 1\nC1 m 0 1f\n{inner}\n.ends\n{outer}\n'


@pytest.mark.parametrize('merge', [False, True])
@pytest.mark.parametrize(
    ('inner', 'outer'),
    [
        ('', '.print tran v(x1.M)'),
        ('', '.control\nplot v(xa.xb.m)\n.endc'),
        ('', '.global m'),
        ('', 'Rload x1.m 0 1k tc1=1m'),
        ('', '.save @r.x1.r2[i]'),
        ('.ic v(m)=1', ''),
        ('B1 o 0 v=2*v(m,a)', ''),
        ('E1 o 0 poly(1) (m,0) 0 1', ''),
        ('A1 [m a] o gate', ''),
        ('L1 m 0 1n', ''),
        ('R9 m o 0', ''),
        ("R9 o 0 r='1+v(m)'", ''),
        ('Q1 a a a m npn', ''),
        ('R9 a o m rpoly w=1 l=2', ''),
        ('.if (fast)\nC9 m 0 1p\n.endif', ''),
    ],
)
def test_a_node_that_any_card_names_stays(tmp_path, inner, outer, merge):
    small = shrunk(tmp_path, CHAIN.format(inner=inner, outer=outer), merge=merge)
    assert 'R1 a m 1\n' in small
    assert f'{inner}\n.ends\n{outer}\n' in small


def test_a_first_line_may_be_a_title_or_a_card(tmp_path):
    small = shrunk(tmp_path, 'R0 m 0 5\nV1 a 0 1\nR1 a m 1\nR2 m n 1\nR3 n 0 1\n.end\nR4 a n 1\n')
    assert small == 'R0 m 0 5\nV1 a 0 1\nR1 a m 1\nRs1 m 0 2\n.end\nR4 a n 1\n'


@pytest.mark.parametrize('value', ['250a', '250aF', 'C = 2.5e2A', '0.25fF', '{.25f}', "'.25f' TC1=0 m = 1"])
def test_each_spelling_of_a_capacitance_is_read(tmp_path, value):
    small = shrunk(tmp_path, f'*\n.subckt cell a b\nR1 a m 1\nR2 m b r = 1\nC1 m 0 {value}\n.ends\n')
    assert [line.split()[3] for line in small.splitlines()[2:-1]] == ['2', '2.5e-16']


@pytest.mark.parametrize('mark', ['.n', ':'])
def test_a_flat_netlist_without_sources_keeps_the_names_of_its_nets(tmp_path, mark):
    text = f'* flat\nM1 d in{mark}2 0 0 nch\nR1 in in{mark}1 10\nR2 in{mark}1 in{mark}2 10\nC1 in 0 1f\n'
    with pytest.warns(pm.NetlistWarning, match='pins are not known'):
        assert f' in{mark}2 in 20\n' in shrunk(tmp_path, text)


def test_resistors_with_parameters_are_named_as_the_reason_for_no_gain(tmp_path):
    text = '*\n.subckt cell a b\nR1 a m 1 tc1=3m\nR2 m b 1 tc1=3m\nC1 m 0 1f\n.ends\n'
    with pytest.warns(pm.PerformanceWarning, match='2 R and C cards have'):
        assert shrunk(tmp_path, text) == text


def test_a_block_loads_its_pins_with_all_its_devices(tmp_path):
    def resistors(width):
        block = f'.subckt block p g\nM1 p g 0 0 nch w={width} l=0.15u\n.ends'
        return shrunk(tmp_path, f'*\n{block}\n.subckt top v g\nR1 v w 1\nX1 w g block\n.ends', merge=True).count('R1')

    assert (resistors('1u'), resistors('100u')) == (0, 1)


def test_calibres_three_files_become_one(tmp_path):
    (tmp_path / 'cell.pex').write_text(
        '* nets\n.subckt PM_CELL%A 1 2 3 4\nr1 1 9 2 $w=1e-07 $layer=M1\n+ $X=0.4\nr2 9 2 2\nr3 9 3 2\nr4 2 4 1meg\n'
        'c1 9 0 1f\n.ends\n'
    )
    (tmp_path / 'cell.pxi').write_text('x_PM_CELL%A A N_A_g A\n+ N_A_c PM_CELL%A\ncc_1 N_A_g Y 0.5f $X=1\n.end\n')
    devices = 'MM1 Y N_A_g 0 N_A_c NSHORT L=0.15\n+ W=0.65\n'
    text = f'.include "cell.pex"\n.subckt cell A Y\n{devices}.include "cell.pxi"\n.ends\n'
    head, new = shrunk(tmp_path, text).split(devices)
    assert head == '* nets\n.subckt cell A Y\n'
    assert new == 'cc_1 N_A_g Y 0.5f $X=1\nRs1 A N_A_g 3\nRs2 N_A_g N_A_c 1000000\nCs1 N_A_g 0 1e-15\n.ends\n'


def test_included_models_stay_included_from_another_folder(tmp_path):
    (tmp_path / 'small').mkdir()
    (tmp_path / 'kit.inc').write_text('.subckt rf a b w=1\nR1 a m 1\nR2 m b 1\n.ends\n')
    (tmp_path / 'kit.lib').write_text('.lib tt\n.endl\n')
    text = CHAIN.format(inner='', outer=".inc kit.inc\n.LIB 'kit.lib' tt\n.lib /no/such.lib ff")
    assert shrunk(tmp_path, text).endswith(".inc kit.inc\n.LIB 'kit.lib' tt\n.lib /no/such.lib ff\n")
    moved = shrunk(tmp_path, text, out='small/out.sp')
    assert moved.endswith('.inc "../kit.inc"\n.LIB "../kit.lib" tt\n.lib /no/such.lib ff\n')


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('*\n.subckt a p\nR1 p 0 1\n', r'in.sp:2: .* has no \.ends'),
        ('*\n.ends\n', r'in.sp:2: \.ends has no'),
        ('*\n.subckt a p\nR1 p 0 1\n.include more.pxi\n.ends\n', 'in.sp:4: cannot find .*more.pxi'),
        ('*\n.include in.sp\n', 'includes itself'),
        ('*\n.subckt a p\nX1 p a\n.ends\n', 'contains itself'),
        ('*\nR1 a b 1\nC1 b 0 1f\n', 'which nodes must stay'),
        ('*\nM1 a b 0 0 n\n', 'no parasitics'),
        ('', 'no parasitics'),
        ('*SPEF "IEEE 1481-1998"\n*D_NET clk 0.3\n*CAP\n1 clk:1 0.3\n*RES\n1 clk clk:1 5\n*END\n', 'in SPEF'),
        ('// cell\nsubckt cell a b\nr1 (a b) resistor r=10\nends cell\n', 'Spectre'),
    ],
)
def test_what_cannot_be_shrunk_is_refused_and_nothing_is_lost(tmp_path, text, message):
    (tmp_path / 'out.sp').write_text('precious')
    with pytest.raises(pm.InputError, match=message):
        shrunk(tmp_path, text)
    assert (tmp_path / 'out.sp').read_text() == 'precious'


def test_the_input_is_not_overwritten(tmp_path):
    with pytest.raises(pm.InputError, match='would destroy'):
        shrunk(tmp_path, MAGIC, out='in.sp')


def test_a_netlist_of_capacitors_alone_comes_back_with_a_warning(tmp_path):
    text = '*\n.subckt cell a b\nC1 a b 1f\n.ends\n'
    with pytest.warns(pm.PerformanceWarning, match='no resistors'):
        assert shrunk(tmp_path, text) == text


def test_the_command_prints_counts_and_calls_its_error_an_estimate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'in.sp').write_text(MAGIC)
    assert main(['shrink', 'in.sp', '--out', 'out.sp', '--merge', '--fmax', '2g', '--report', 'r.json']) == 0
    printed = capsys.readouterr().out
    assert 'resistors   4 -> 1' in printed
    assert 'estimate' in printed
    report = json.loads((tmp_path / 'r.json').read_text())
    assert (report['fmax'], report['devices'], report['capacitors']) == (2e9, 3, [2, 2])
    assert main(['shrink', 'in.sp', '--out', 'out.sp', '--report', 'in.sp']) == 2
    assert main(['shrink', 'in.sp', '--out', 'out.sp', '--tol', '2']) == 2
    assert (tmp_path / 'in.sp').read_text() == MAGIC
