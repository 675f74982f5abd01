"""The models of the extra `foundry`, and the open process kits, against ngspice's own transistors."""

import itertools

import numpy as np
import pytest
from kits import gf180, sky130
from ngspice_oracle import run_ngspice

import pymor_mess as pm
from pymor_mess.devices.osdi import foundry
from pymor_mess.operators.bound_banks import EXACT, LIMITED, START

from support import needs_foundry, needs_ngspice

MOS = 'tox=20n nsub=1e16 uo=500 ld=0.1u rd=5 cj=4e-4 cgso=0.2n'
VBIC = 'is=1e-16 ibei=1e-18 ibci=2e-17 rcx=10 rci=60 rbx=10 rbi=40 re=2 vef=10 ikf=2m cje=0.1p tf=10p rth=300'
CAPACITANCES = 'cgs=1n cgdmin=10p cgdmax=1n cjo=0.3n'
GEOMETRY = 'w=5u l=2u ad=9p as=9p m=2'
#: The type and parameters of a card, its element, and the voltage that turns it on.
CARDS = {
    'mos2': (f'nmos level=2 vto=0.7 {MOS}', f'm{{}} dut {GEOMETRY}', 3),
    'mos3': (f'pmos level=3 vto=-0.7 {MOS}', f'm{{}} dut {GEOMETRY}', -3),
    'mos6': (f'nmos level=6 vto=0.7 {MOS}', f'm{{}} dut {GEOMETRY}', 3),
    'mos9': (f'nmos level=9 vto=0.7 {MOS}', 'm{} dut', 3),
    'undoped mos3': ('nmos level=3 vto=0.7 kp=20u rd=1 w=1m l=2u', 'm{} dut', 3),  # as in each power MOSFET's model
    'bsim3': ('pmos level=49 version=3.3.0 vth0=-0.6', f'm{{}} dut {GEOMETRY}', -3),
    'bsim4': ('nmos level=54 version=4.8.1 rgatemod=1 rshg=5', f'm{{}} dut {GEOMETRY} nf=2 rbodymod=1', 1.5),
    'vdmos': (f'vdmos(pchan vto=-1 kp=2 rd=0.1 rs=0.02 rg=3 rb=0.1 {CAPACITANCES} mfg=nobody vds=60)', 'm{} dut', -5),
    'vbic': (f'npn level=4 {VBIC}', 'q{} dut area=2', 0.85),
    'extended bjt': ('pnp ibe=1f ibc=2f tlev=1 tbf1=2m cje=1p ctc=1m', 'q{} dut', -0.7),
    'jfet2': ('pjf level=2 tnom=60 vto=-2 beta=1m cgs=1p lfgam=0.02 delta=1', 'j{} dut area=2', -0.3),
    'mesfet': ('nmf vto=-2 beta=1m cgs=1p cgd=0.2p lambda=0.02 rd=5', 'z{} dut', 0.3),
}
BINS = """
.param width=1.5u
.model n.1 nmos level=54 vth0=0.2 lmin=0.5u lmax=1u wmin=1u wmax=2u
.model n.2 nmos (level=54 vth0={0.2*2} lmin=1u lmax=2u wmin=1u wmax=2u)
.model n.3 nmos level=54 vth0=0.6, lmin=0.5u lmax=2u wmin=2u wmax=9u
v1 1 0 1
"""


@pytest.fixture
def read(tmp_path):
    def read(cards):
        (tmp_path / 'deck.sp').write_text(f'title\n{cards}\n.end\n')
        return pm.read_netlist(tmp_path / 'deck.sp')

    return read


def biased(element, on, first=0, terminals=4):
    """Cards for a grid of biases, and the numbers in the names of their sources."""
    cards, numbers = [], []
    for k, (gate, drain, bulk) in enumerate(itertools.product((0.3, 0.6, 1), (-0.05, 0.2, 1), (-0.1, -0.4)), first):
        cards += [element.format(' '.join([str(k), f'd{k}', f'g{k}', '0', f'b{k}'][: 1 + terminals]))]
        cards += [f'vd{k} d{k} 0 {drain * on}', f'vg{k} g{k} 0 {gate * on} ac 1', f'vb{k} b{k} 0 {bulk * on}']
        numbers.append(k)
    return '\n'.join(cards), numbers


def assert_as_in_ngspice(read, cards, numbers, tolerance, kit=False, ac=True):
    """Compare drain currents, and the gates' admittances."""
    sweep = '.ac lin 1 1e7 1e7'
    circuit = read(f'{cards}\n{sweep}')
    for analysis, card, source in (('op', '.op', 'vd'), ('ac', sweep, 'vg'))[: 1 + ac]:
        probes = [f'i({source}{k})' for k in numbers]
        reference = run_ngspice(f'title\n{cards}', card, kit=kit)
        found = pm.simulate(circuit, analysis, probes).values.ravel()
        assert found == pytest.approx([reference[probe][0] for probe in probes], rel=tolerance, abs=2e-11)


@needs_foundry
@needs_ngspice
@pytest.mark.parametrize('name', CARDS)
def test_each_model_agrees_with_ngspice(read, name):
    card, element, on = CARDS[name]
    cards, numbers = biased(element, on, terminals=3 if name in ('vdmos', 'jfet2', 'mesfet') else 4)
    # ngspice 39 has no AC analysis for level 6, and its VBIC is right only at the nominal temperature.
    cards = f'.temp {27 if name == "vbic" else 60}\n.model dut {card}\n{cards}'
    assert_as_in_ngspice(read, cards, numbers, 2e-3 if name == 'vbic' else 1e-4, ac=name != 'mos6')


@needs_foundry
@needs_ngspice
@pytest.mark.parametrize(
    ('element', 'model', 'on', 'ac'),
    [
        (
            'd{0} g{0} d{0} dut area=2 pj=3 m=2',
            'd level=3 jsw=1f cj=1p cjsw=0.1p tlevc=1 cta=1m tpb=1m rs=2',
            0.7,
            True,
        ),
        ('q{0} d{0} g{0} 0 dut', 'npn is=1f rco=100 vo=5 gamma=1n qco=1p rb=10', 0.8, False),
    ],
    ids=['diode of a kit', 'quasi-saturation'],
)
def test_the_extensions_of_ngspice(read, element, model, on, ac):
    sources, numbers = biased('* {}', on)
    cards = '\n'.join(['.temp 60', f'.model dut {model}', sources, *map(element.format, numbers)])
    assert_as_in_ngspice(read, cards, numbers, 1e-4, ac=ac)


@needs_foundry
def test_the_thermal_node_of_vbic_rises_with_its_power(read):
    circuit = read('.model n npn level=4 rth=300 rcx=5 re=2\nq1 c b 0 0 t n\nvb b 0 0.85\nvc c 0 3')
    rise, collector, base = pm.simulate(circuit, 'op', ['v(t)', 'i(vc)', 'i(vb)']).values.ravel()
    assert rise > 5
    assert rise == pytest.approx(-300 * (3 * collector + 0.85 * base), rel=1e-4)


@needs_foundry
@needs_ngspice
@pytest.mark.parametrize('gate', [0, 1])
@pytest.mark.parametrize('name', ['mos3', 'bsim3', 'bsim4'])
def test_a_drain_at_exactly_zero_volts_keeps_its_admittance(read, name, gate):
    model, element, on = CARDS[name]
    cards = f'.model dut {model}\n{element.format("1 d g 0 0")}\nvd d 0 0 ac 1\nvg g 0 {gate * on}'
    sweep = '.ac lin 1 1e7 1e7'
    found = pm.simulate(read(f'{cards}\n{sweep}'), 'ac', ['i(vd)']).values.item()
    assert found == pytest.approx(run_ngspice(f'title\n{cards}', sweep)['i(vd)'][0], rel=1e-3)


@needs_foundry
@needs_ngspice
def test_a_channel_of_level_2_at_rest_has_the_slope_of_its_dc_curve(read):
    model, element, on = CARDS['mos2']
    cards = f'.model dut {model}\n{element.format("1 d g 0 0")}\nvg g 0 {on}'
    found = pm.simulate(read(f'{cards}\nvd d 0 0 ac 1\n.ac lin 1 1 1'), 'ac', ['i(vd)']).values.item()
    assert found == pytest.approx(run_ngspice(f'title\n{cards}\nvd d 0 1u', '.op')['i(vd)'][0] / 1e-6, rel=1e-4)


@needs_foundry
def test_a_vdmos_may_repeat_its_source(read):
    cards = '.model v vdmos vto=2 kp=1\nv1 1 0 4\nm1 1 1 0 0 v\n'
    assert pm.simulate(read(cards), 'op', ['i(v1)']).values.item() == pytest.approx(-2, rel=1e-6)
    with pytest.raises(pm.NetlistError, match='must be its source'):
        read(cards + 'm2 1 1 0 1 v')


@needs_foundry
def test_the_parameters_of_other_levels_give_a_warning(read):
    with pytest.warns(pm.AccuracyWarning, match='parameter LAMBDA, RG has no effect'):
        read('.model n nmos level=3 lambda=0.1 rg=5 rb=0\nm1 1 1 0 0 n')


@needs_foundry
def test_vbic_follows_its_law_of_temperature(read):
    circuit = read('.temp 60\n.model n npn level=4 is=1e-16 rcx=1\nq1 c b 0 n\nvb b 0 0.5\nvc c 0 0.5')
    ratio, thermal_voltage = 333.15 / 300.15, 333.15 * 8.617333e-5
    expected = 1e-16 * ratio**3 * np.exp((1.12 * (ratio - 1) + 0.5) / thermal_voltage)
    assert pm.simulate(circuit, 'op', ['ic(q1)']).values.item() == pytest.approx(expected, rel=1e-3)


@needs_foundry
@needs_ngspice
@pytest.mark.parametrize('kit', [sky130, gf180])
def test_the_transistors_of_a_kit_agree_with_ngspice(read, kit):
    library, nmos, pmos, supply = kit()
    (n_cards, n_numbers), (p_cards, p_numbers) = biased(nmos, supply), biased(pmos, -supply, first=100)
    assert_as_in_ngspice(read, f'{library}\n.temp 125\n{n_cards}\n{p_cards}', n_numbers + p_numbers, 1e-4, kit=True)


@needs_foundry
@needs_ngspice
def test_the_other_devices_of_gf180_agree_with_ngspice(read):
    library = gf180()[0]
    *settings, transistors = library.splitlines()
    sections = [transistors.replace('typical', f'{name}_typical') for name in ('res', 'bjt', 'mimcap')]
    elements = [
        'x{0} d{0} g{0} 0 nplus_u r_length=10u r_width=2u',
        'x{0} d{0} g{0} 0 0 vnpn_5x5',
        'x{0} 0 d{0} g{0} vpnp_10x10',
        'x{0} d{0} g{0} mim_2p0ff c_length=10u c_width=10u',
    ]
    cards = [f'{element}\nvd{{0}} d{{0}} 0 0.1\nvg{{0}} g{{0}} 0 0.7'.format(k) for k, element in enumerate(elements)]
    deck = '\n'.join([*settings, *sections, '.temp 85', *cards])
    assert_as_in_ngspice(read, deck, range(len(elements)), 1e-3, kit=True, ac=False)


def test_a_poly_resistor_of_gf180_has_its_sheet_resistance(read):
    library = gf180()[0].replace('typical', 'res_typical')
    circuit = read(f'{library}\n.temp 25\ni1 0 a 1m\nx1 a 0 0 npolyf_u r_length=10u r_width=2u')
    squares = 1 / (2 - 2 * 0.0265)  # per micrometre
    ohms = 310 * 10 * squares + 2 * 40 * squares  # the body, and two terminals of 1 µm
    assert pm.simulate(circuit, 'op', ['v(a)']).values.item() == pytest.approx(1e-3 * ohms, rel=1e-4)


def period(times, values, level):
    k = np.flatnonzero((values[:-1] < level) & (values[1:] >= level))
    rises = times[k] + (level - values[k]) / (values[k + 1] - values[k]) * (times[k + 1] - times[k])
    assert len(rises) >= 3
    return rises[-1] - rises[-2]


@needs_foundry
@needs_ngspice
@pytest.mark.parametrize(('kit', 'end'), [(sky130, 0.8e-9), (gf180, 1.5e-9)])
def test_a_ring_oscillator_has_the_period_of_ngspice(read, kit, end):
    library, nmos, pmos, supply = kit()
    cards = [library, f'vdd vdd 0 {supply}', '.ic v(n0)=0']
    for k in range(3):
        cards += [nmos.format(f'n{k} n{(k + 1) % 3} n{k} 0 0'), pmos.format(f'p{k} n{(k + 1) % 3} n{k} vdd vdd')]
    cards, analysis = '\n'.join(cards), f'.tran {end / 2000} {end}'
    reference = run_ngspice(f'title\n{cards}', analysis, 'reltol=1e-4', kit=True)
    result = pm.simulate(read(f'{cards}\n{analysis}'), 'tran', ['v(n0)'])
    expected = period(reference['time'], reference['v(n0)'], supply / 2)
    assert period(result.axis, result.values[0], supply / 2) == pytest.approx(expected, rel=1e-3)


@needs_foundry
def test_psp_is_one_model_on_m_and_n_cards(read):
    circuit = read("""
        .model by_level pmos level=103
        .model by_name psp103va type=-1
        v1 1 0 -1
        m1 1 1 0 0 by_level w=2u l=0.1u m=3
        n1 1 1 0 0 by_name w=2u l=0.1u mult=3""")
    by_level, by_name = pm.simulate(circuit, 'op', ['id(m1)', 'i(n1)']).values.ravel()
    assert by_level == pytest.approx(by_name, rel=1e-9)
    assert by_level < -1e-4


@needs_foundry
@pytest.mark.parametrize(
    ('sizes', 'threshold'),
    [('l=1u w=2u', 0.2), ('l=1.0005u w=1u', 0.4), ('l=2u w=2.0005u', 0.6), ('l=0.7u w=3u nf=2', 0.2)],
)
def test_an_element_gets_the_first_bin_that_holds_a_finger(read, tmp_path, sizes, threshold):
    circuit = read(f'{BINS}.model plain nmos level=54 vth0={threshold}\nm1 1 1 0 0 n {sizes}\nm2 1 1 0 0 plain {sizes}')
    pm.write_netlist(circuit, tmp_path / 'written.sp')
    assert (tmp_path / 'written.sp').read_text().count('lmin') == 1
    for each in (circuit, pm.read_netlist(tmp_path / 'written.sp')):
        binned, plain = pm.simulate(each, 'op', ['id(m1)', 'id(m2)']).values.ravel()
        assert binned == pytest.approx(plain, rel=1e-9)


@needs_foundry
def test_a_width_may_be_set_across_bins_but_vary_only_within_one(read):
    circuit = read(
        f'{BINS}.model plain nmos level=54 vth0=0.6\nm1 1 1 0 0 n l=1u w={{width}}\nm2 1 1 0 0 plain l=1u w=5u'
    )
    binned, plain = pm.simulate(circuit, 'op', ['id(m1)', 'id(m2)'], values={'width': 5e-6}).values.ravel()
    assert binned == pytest.approx(plain, rel=1e-9)
    with pytest.raises(pm.InputError, match='W = 5e-06 of a transistor leaves its bin'):
        circuit.to_model(['width'], dc=True).operating_point({'width': 5e-6})
    with pytest.raises(pm.InputError, match=r'm1: no bin of its model holds L = 1e-06 m and W = 1 m'):
        pm.simulate(circuit, 'op', values={'width': 1})


@needs_foundry
def test_a_card_in_a_subcircuit_sees_the_parameters_of_each_instance(read):
    circuit = read("""
        .param shift=0.1 vt=5
        .subckt fet d vt=0.3
        .model local nmos level=54 vth0={vt+shift}
        m1 d d 0 0 local w=1u l=1u
        .ends
        .model low nmos level=54 vth0=0.4
        .model high nmos level=54 vth0=0.7
        v1 1 0 1
        x1 1 fet
        x2 1 fet vt=0.6 m=2
        m1 1 1 0 0 low w=1u l=1u
        m2 1 1 0 0 high w=1u l=1u m=2""")
    found = pm.simulate(circuit, 'op', ['id(x1.m1)', 'id(x2.m1)', 'id(m1)', 'id(m2)']).values.ravel()
    assert found[:2] == pytest.approx(found[2:], rel=1e-9)


@needs_foundry
def test_an_idle_transistor_follows_its_tangent_to_nine_digits(read):
    devices = read('.model n nmos level=54 vth0=0.5\nm1 1 2 0 0 n\nv1 1 0 1\nv2 2 0 0.2').to_model().operator.devices
    start = np.array([1.0, 0.2, 0.0, 0.0])

    def current(*evaluations):
        bound = devices.bind({})
        for gate_step, time in evaluations:
            bound.evaluate(start + np.array([0, gate_step, 0, 0]), time, EXACT)
        return bound.f[0]

    near, far = 0.9e-6, 1.1e-6
    assert 0 < abs(current((0, 0.0), (near, 1.0)) / current((near, 1.0)) - 1) < 1e-9
    assert current((0, 0.0), (near, 0.0)) == current((near, 0.0))
    assert current((0, 0.0), (near, 1.0), (far, 2.0)) == current((far, 2.0))


@needs_foundry
@needs_ngspice
def test_latches_start_in_the_states_of_ngspice(read):
    cards = [f'.model n nmos level=3 vto=0.7 gamma=0.5 {MOS}', f'.model p pmos level=3 vto=-0.9 {MOS}', 'v1 vdd 0 5']
    latch = """mna{0} b{0} a{0} 0 0 n l=2u w={1}u
mpa{0} b{0} a{0} vdd vdd p l=2u w={2}u
mnb{0} a{0} b{0} low{0} 0 n l=2u w={3}u
mnc{0} low{0} vdd 0 0 n l=2u w={3}u
mpb{0} a{0} b{0} high{0} vdd p l=2u w={4}u
mpc{0} high{0} 0 vdd vdd p l=2u w={4}u"""
    cards += [latch.format(k, *widths) for k, widths in enumerate(itertools.permutations((3, 5, 9, 17)))]
    probes = [f'v(a{k})' for k in range(24)]
    reference = run_ngspice('\n'.join(['title', *cards]), '.op')
    found = pm.simulate(read('\n'.join(cards)), 'op', probes).values.ravel()
    assert found == pytest.approx([reference[probe][0] for probe in probes], abs=1e-3)


@needs_foundry
def test_a_module_that_limits_its_voltage_gives_its_tangent(read):
    devices = read('.model d d level=3 is=1e-14\nd1 1 0 d\nv1 1 0 1').to_model().operator.devices
    bound = devices.bind({})
    bound.evaluate(np.zeros_like(bound.safe), 0.0, START)
    bound.evaluate(np.eye(len(bound.safe))[0] * 5, 0.0, LIMITED)
    current, conductance = bound.f[0], bound.jacobian[0]
    limited = 0.025865 * np.log(conductance * 0.025865 / 1e-14)
    assert limited < 1
    assert current == pytest.approx(conductance * (0.025865 + 5 - limited), rel=1e-4)


@needs_foundry
def test_an_old_version_gives_a_warning(read):
    with pytest.warns(pm.NetlistWarning, match=r'asks for BSIM3 version 3\.1'):
        read('.model n nmos level=49 version=3.1\nm1 1 1 0 0 n')


@needs_foundry
def test_a_sampled_model_is_saved_and_follows_its_parameter(read, tmp_path):
    cards = ['.param vt=0.4', '.model n nmos level=54 vth0={vt}', 'v1 n0 0 sin(0.6 0.5 20meg)', '.tran 1n 0.1u']
    for k in range(1, 41):
        cards += [f'r{k} n{k - 1} n{k} 20', f'c{k} n{k} 0 0.1p', f'm{k} n{k} n{k} 0 0 n w=1u l=1u']
    fom = read('\n'.join(cards)).to_model(['vt'], ['v(n40)'])
    rom, _ = pm.reduce_model(fom, 1e-3, parameter_ranges={'vt': (0.3, 0.5)}, method='gnat')
    assert len(rom.operator.devices) < 30
    pm.save_rom(rom, tmp_path / 'line.rom')
    expected = fom.output({'vt': 0.33})
    assert pm.output_error(expected, pm.load_rom(tmp_path / 'line.rom').output({'vt': 0.33})) < 1e-3
    assert pm.output_error(expected, fom.output()) > 1e-2


def test_without_the_extra_a_card_says_how_to_install_it(read, monkeypatch):
    monkeypatch.setattr(foundry, '_PACKAGE', 'not_installed')
    foundry.packaged_module.cache_clear()
    with pytest.raises(pm.MissingExtraError, match=r"BSIM4 needs .* pip install 'pymor_mess\[foundry\]'"):
        read('.model n nmos level=54\nm1 1 1 0 0 n')
