"""What schematic editors and vendors' libraries write, beyond SPICE's own forms."""

import numpy as np
import pytest
from decks import operating_point, read_cards, write_deck

import pymor_mess as pm
from pymor_mess.circuits.mna.analyses import Sweep, Transient
from pymor_mess.core.errors import NetlistWarning

RC = 'v1 a 0 pulse(0 1 0 1n 1n 1 2)\nr1 a o 1k\nc1 o 0 1u\n'


def test_analyses_are_taken_from_a_control_block_and_nothing_is_run(tmp_path):
    script = f'shell touch {tmp_path}/ran\nlet tran = 1\nTRAN 10u 1m\nac dec 5 1 1k\ntran 1 2\nplot v(o)'
    circuit = read_cards(tmp_path, f'{RC}.control\n{script}\n.endc')
    assert (circuit.transient, circuit.sweep) == (Transient(1e-3, 1e-5), Sweep('dec', 5, 1, 1e3))
    assert pm.simulate(circuit, probes=['v(o)']).values[0, -1] == pytest.approx(1 - np.exp(-1), rel=1e-4)
    assert not (tmp_path / 'ran').exists()


def test_a_card_goes_before_a_command(tmp_path):
    assert read_cards(tmp_path, f'{RC}.control\ntran 1 2\n.endc\n.tran 3 4').transient == Transient(4, 3)


@pytest.mark.parametrize(
    ('script', 'message'),
    [('alter r1 = 2k\ntran 1 2', "'alter r1 = 2k' is not run"), ('tran $step $stop', 'tran, whose values cannot be')],
)
def test_a_script_that_means_more_gives_a_warning(tmp_path, script, message):
    with pytest.warns(NetlistWarning, match=message):
        pm.read_netlist(write_deck(tmp_path, f'{RC}.control\n{script}\n.endc'))


@pytest.mark.parametrize(
    'card',
    [
        'd(\n+ is=1e-12 n=2 rs=3\n)',
        'd is 1e-12 n 2 rs 3',
        'd(is=1e-12 n 2, rs 3)',
        'd(is 1e-12 n=2 rs 3)',
        'd(is=1e-12   + n=2 rs=3)',
        'd(is=1e-12 .00 n=2 rs=3) low leakage',
        'd(is=1e-12 n=2 rs=3 vj=0 cjo=0 nr=0 tlevc=0 ns=1 ntun=30 tbv1=0)',
    ],
)
def test_forms_of_a_model_card(tmp_path, card):
    assert read_cards(tmp_path, f'd1 a 0 dm\n.model dm {card}').models['dm'] == pm.DiodeModel(1e-12, 2, rs=3)


def test_a_lateral_pnp_is_a_pnp(tmp_path):
    models = read_cards(tmp_path, 'q1 a b 0 a\nq2 a b 0 b\n.model a lpnp bf=7\n.model b pnp bf=7').models
    assert models['a'] == models['b']


@pytest.mark.parametrize(
    ('element', 'model', 'message'),
    [
        ('d1 a 0 m', 'd(ibvl=1m)', 'IBVL has no effect'),
        ('j1 a 0 0 m', 'njf(alpha=1m vk=9 isr=0)', 'parameter ALPHA, VK has no effect'),
        ('m1 a a 0 0 m', 'pmos(xj=1u rds=1meg)', 'XJ, RDS has no effect'),
        ('q1 a a 0 m', 'pnp(bvcbo=60 gamma=1n)', 'parameter BVCBO has no effect'),
        ('q1 a a 0 m', 'npn(fc=1)', 'FC = 1 .* limited to 0.9999'),
    ],
)
def test_parameters_that_ngspice_passes_over_or_limits_give_a_warning(tmp_path, element, model, message):
    with pytest.warns(pm.AccuracyWarning, match=message):
        read_cards(tmp_path, f'{element}\n.model m {model}')


@pytest.mark.parametrize('source', ['dc 0 sin(0 1 1k 0 0 0) ac 2 acphase 90', 'acphase=90 acmag=2'])
def test_the_phase_of_a_source_by_name(tmp_path, source):
    circuit = read_cards(tmp_path, f'v1 a 0 {source}\nr1 a 0 1\n.ac lin 1 1 1')
    assert pm.simulate(circuit, 'ac', ['v(a)']).values[0, 0] == pytest.approx(2j)


@pytest.mark.parametrize(
    ('cards', 'voltage'),
    [
        ('g1 0 o a 0 table(0 1m 1 2m)', 1.5),
        ('g1 0 o a 0 1m m=-2', -1),
        ('r2 a o body l=1u w=1u r={6k*v(a)}\n.model body r kf=1 rsh=5', 0.125),
        ('r2 a o 1k TC 0.1,0.02 m 2\n\x1a\n.temp 37', 0.5 / 3),
        ('b1 0 o i=1m*v(a) tc1=0.01 tc2=1m temp=37 tripdv=1', 0.6),
        ('b1 o 0 v=6*v(a) tc=0.01,1m dtemp=10 reciproctc=1', 2.5),
        ('r2 a o r={1k*v(a)} tc1=0.1\n.temp 37\n.options scalm=1', 0.25),
        ('e1 o 0 value={vt*echarge/boltz + kelvin + gmin*1e12}\n.temp 50', 51),
        ('.param vt=3\ne1 o 0 value={vt}', 3),
        ('b1 o 0 v=gt0(v(a)) + 2*eq0(v(a)) + 4*le0(-v(a)) + cbrt(-16*v(a))', 3),
        ('b1 o 0 v=uplim(v(a), 0.5, 0.2) + 10*dnlim(v(a), 0.6, 0.2) + 100*uplim(v(a), 1, 0.2)', 0.45 + 6.125 + 50),
        ('v2 o 0 dc 3 ac 1 portnum 1 z0 500', 2),
        ('t1 a 0 o 0 z0=50 td=1n rel=1 abs=1\n.tran 1n 2n', 0.5),
        ('x1 a o amp gain=2\n.subckt amp i o\ne1 o 0 i 0 {gain}\n.ends', 1),
        ('x1 a m amp gain=2\nx2 m o amp gain=3\n.subckt amp i o\n.param g={2*gain}\ne1 o 0 i 0 {g}\n.ends', 12),
    ],
)
def test_closed_forms(tmp_path, cards, voltage):
    circuit = read_cards(tmp_path, f'v1 a 0 0.5\nr1 o 0 1k\n{cards}')
    assert operating_point(circuit, 'v(o)')['v(o)'] == pytest.approx(voltage)


def test_an_undeclared_parameter_must_be_given_by_each_instance(tmp_path):
    with pytest.raises(pm.NetlistError, match='parameter gain is not defined'):
        read_cards(tmp_path, 'x1 a s gain=2\nx2 b s\n.subckt s a\nr1 a 0 {gain}\n.ends')


def test_a_repeated_pwl_follows_its_parameters(tmp_path):
    cards = '.param half=1m\nx1 a s h={half}\n.subckt s a h=1\nv1 a 0 pwl(0 0 {h} 1 {2*h} 0) r=0\n.ends\n.tran 50u 5m'
    circuit = read_cards(tmp_path, cards)
    pm.write_netlist(circuit, tmp_path / 'flat.cir')
    for each, half in ((circuit, 1e-3), (pm.read_netlist(tmp_path / 'flat.cir'), 2e-4)):
        result = pm.simulate(each, 'tran', ['v(a)'], values={'half': half})
        np.testing.assert_allclose(result.values[0], 1 - abs(result.axis / half % 2 - 1), atol=1e-9)
    with pytest.raises(pm.InputError, match='half cannot vary'):
        circuit.to_model(['half'])
