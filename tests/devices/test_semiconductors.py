"""Single diodes and transistors with a source at each terminal, over grids of biases that visit all regions."""

from itertools import product

import numpy as np
import pytest
from ngspice_oracle import run_ngspice

import pymor_mess as pm
from pymor_mess.circuits.simulation import simulate
from pymor_mess.operators.jacobian_check import jacobian_errors

from support import needs_ngspice

BIASES = {
    'd': [(v, 0) for v in (-5.3, -5, -4.5, -1, -0.2, 0.01, 0.2, 0.45, 0.7, 0.9)],
    'q': [(c, b, 0, -1) for c in (-0.3, 0.05, 0.31, 3) for b in (-1, 0.3, 0.65, 0.8)],
    'j': [(d, g, 0) for d in (-1.5, -0.1, 0.01, 0.7, 5) for g in (-3, -1.2, 0.05, 0.5) if g - d < 0.7],
    'm': [(d, g, 0, b) for d in (-0.5, 0.01, 0.3, 4) for g in (-1, 0.45, 0.83, 1.1, 3) for b in (-1, 0.1)],
}
MOS_JUNCTIONS = 'cj=1e-3 cjsw=1n js=1e-3 cgso=1n cgdo=2n cgbo=3n'
# Model, element parameters, further cards.
CASES = {
    'ideal diode': ('d is=1e-12 n=1.2', 'area=2', ''),
    'diode charge': ('d rs=2 cjo=2p tt=1n vj=.7 m=.4', 'area=2 m=3', ''),
    'breakdown': ('d rs=2 bv=5 ibv=1m n=1.5 nbv=2', 'area=2 m=3', ''),
    'leaky breakdown': ('d rs=2 bv=5 ibv=1e-7 is=1e-9', '', ''),
    'recombination': ('d isr=1n nr=2 rs=1', 'area=2 temp=80', ''),
    'knees': ('d ikf=1m ikr=1u bv=5 rs=1 tt=1n', 'area=2 m=2', ''),
    'sidewall': ('d rs=1 cjo=1p cjsw=1p jsw=1e-14 php=.8', 'pj=3 m=2', ''),
    'warm diode': ('d rs=2 cj0=2p tt=1n bv=5 tnom=50 trs=1m ttt1=1m tcv=1m tm1=1m eg=.9 xti=2', 'dtemp=40', '.temp 40'),
    'bjt currents': ('npn va=50 var=10 ikf=10m ikr=5m ise=1e-14 isc=1e-14 nf=1.02 br=2 rb=10 rc=2 re=1', 'm=3', ''),
    'bjt charges': ('npn cje=1p cjc=2p tf=1n tr=5n ccs=1p mjs=.3 vaf=30 ikf=5m nk=.7', '', ''),
    'lateral pnp': ('pnp cje=1p cjc=2p tf=1n tr=5n cjs=1p mjs=.3 vaf=30 ikf=5m', '', ''),
    'transit time': ('npn tf=1n xtf=3 vtf=4 itf=1m ikf=5m', '', ''),
    'split collector': ('npn cjc=1p xcjc=.4 rb=100', '', ''),
    'excess phase': ('npn tf=1n ptf=30', '', ''),
    'falling base resistance': ('npn rb=100 rbm=10 ikf=1m', '', ''),
    'current crowding': ('npn rb=100 rbm=10 irb=10u', '', ''),
    'substrate diode': ('npn iss=1e-9 ns=1.2', '', '.temp 70'),
    'warm bjt': ('npn cje=1p cjc=2p cjs=1p mjs=.3 ise=1e-14 isc=1e-14 xtb=1.5 rb=10 trb1=1m', '', '.temp 100'),
    'channel': ('nmos vto=.8 gamma=.4 phi=.7 lambda=.03 kp=5e-5 rd=10 rs=20 ld=.1u', 'l=2u w=10u m=2', ''),
    'bulk junctions': (f'pmos {MOS_JUNCTIONS} rsh=10', 'l=2u w=10u ad=20p as=30p pd=20u ps=25u nrd=2 m=2', ''),
    'meyer': ('nmos vto=.7 tox=20n gamma=.3 cbd=1p cbs=2p', 'l=2u w=10u', ''),
    'process': ('nmos tox=20n nsub=1e16 nss=1e10 uo=500 l=3u w=20u', '', ''),
    'metal gate': ('pmos tox=20n nsub=1e16 tpg=0', 'l=2u w=10u', ''),
    'warm mosfet': ('pmos vto=-.7 tox=20n gamma=.3 cbd=1p cjsw=1n tnom=40', 'l=2u w=10u pd=10u', '.temp 100'),
    'jfet': ('njf vto=-1.5 beta=1m lambda=.02 rd=10 rs=20 cgs=2p cgd=1p pb=.8 fc=.4', '2 m=3', ''),
    'doping tail': ('pjf b=.6 pb=.9 is=1p', '', ''),
    'warm jfet': ('njf cgs=2p cgd=1p vtotc=-2.5m betatce=-.5 xti=3 tnom=40', '', '.temp 90'),
    'jfet mobility': ('pjf tcv=2m bex=-1.5 b=.8 is=1p eg=1.2', 'dtemp=30', ''),
    'scale': (f'nmos {MOS_JUNCTIONS}', 'l=2 w=10 ad=20 pd=10', '.options scale=1u'),
}
# Here ngspice's small-signal model is not the derivative of its own currents, and ours is.
INEXACT_IN_NGSPICE = {'recombination', 'falling base resistance', 'current crowding', 'substrate diode'}


def bench(model, parameters, cards, reverse_bulk_only=False):
    """A deck with a device for each bias and for each terminal that gets the AC signal, and the sources' currents."""
    kind = model.split()[0]
    letter = {'d': 'd', 'nmos': 'm', 'pmos': 'm', 'njf': 'j', 'pjf': 'j'}.get(kind, 'q')
    sign = -1 if kind[0] == 'p' else 1
    biases = [b for b in BIASES[letter] if not (reverse_bulk_only and letter == 'm' and b[3] > 0)]
    lines, probes = ['bench', f'.model device {model}', cards], []
    for k, (bias, driven) in enumerate(product(biases, range(len(biases[0])))):
        lines += [f'v{k}_{i} n{k}_{i} 0 dc {sign * v} ac {int(i == driven)}' for i, v in enumerate(bias)]
        lines.append(f'{letter}{k} {" ".join(f"n{k}_{i}" for i in range(len(bias)))} device {parameters}')
        probes += [f'i(v{k}_{i})' for i in range(len(bias))]
    return '\n'.join([*lines, '.ac lin 1 1meg 1meg']), probes


def reference(deck, analysis, probes):
    found = run_ngspice(deck, analysis, 'reltol=1e-8 abstol=1e-18 vntol=1e-10')
    return np.array([found[probe] for probe in probes])


@needs_ngspice
@pytest.mark.parametrize('case', CASES)
def test_currents_match_ngspice(case, read):
    deck, probes = bench(*CASES[case])
    found = simulate(read(deck), 'op', probes).values
    np.testing.assert_allclose(found, reference(deck, '.op', probes), rtol=2e-4, atol=1e-12)


@needs_ngspice
@pytest.mark.parametrize('case', [case for case in CASES if case not in INEXACT_IN_NGSPICE])
def test_admittances_match_ngspice(case, read):
    deck, probes = bench(*CASES[case], reverse_bulk_only=True)
    found, expected = simulate(read(deck), 'ac', probes).values, reference(deck, '.ac lin 1 1meg 1meg', probes)
    np.testing.assert_allclose(found.real, expected.real, rtol=2e-4, atol=2e-11)  # ngspice's AC drops some gmin
    np.testing.assert_allclose(found.imag, expected.imag, rtol=2e-4, atol=1e-13)


@pytest.mark.parametrize('case', CASES)
def test_jacobians_match_finite_differences(case, read):
    model = read(bench(*CASES[case])[0]).to_model(dc=True)
    state = model.operating_point().to_numpy()
    errors = jacobian_errors(model, state + 1e-4 * np.random.default_rng(0).standard_normal(state.shape))
    assert max(errors.values()) < 1e-5, errors


@pytest.mark.parametrize('kind', ['npn', 'pnp'])
def test_bjt_of_area_two_is_two_in_parallel(kind, read):
    model = f'{kind} ikf=10m ikr=5m ise=1e-14 isc=1e-14 rb=10 rbm=3 irb=1m rc=2 cje=1p cjc=1p cjs=1p tf=1n xtf=2 itf=1m'
    (one, probes), (two, _) = bench(model, '', ''), bench(model, 'area=2', '')
    for analysis in ('op', 'ac'):
        single, double = (simulate(read(deck), analysis, probes).values for deck in (one, two))
        np.testing.assert_allclose(double, 2 * single, rtol=1e-6, atol=2e-11)


def test_plain_diodes_keep_the_fast_law(read):
    model = read('t\nv1 a 0 1\nd1 a b plain\nd2 b 0 stored\n.model plain d rs=1\n.model stored d tt=1n').to_model()
    assert {bank.law.name: bank.names for bank in model.operator.devices.banks} == {
        'ideal-junction': ('d1',),
        'diode': ('d2',),
    }
    assert 'v(d1#internal)' in model.unknowns.names


@pytest.mark.parametrize(('first', 'second', 'high'), [('off', '', 'v(a)'), ('', 'off', 'v(b)')])
@pytest.mark.parametrize('cell', ['q{0} {1} g{0} 0 bjt {2}', 'm{0} {1} g{0} 0 0 mos {2}'])
def test_off_chooses_the_state_of_a_flip_flop(cell, first, second, high, read):
    deck = 't\nv1 s 0 5\nr1 s a 2k\nr2 s b 2k\nr3 b g1 20k\nr4 a g2 20k\n.model bjt npn\n.model mos nmos vto=1 kp=2m\n'
    result = simulate(
        read(deck + cell.format(1, 'a', first) + '\n' + cell.format(2, 'b', second)), 'op', ['v(a)', 'v(b)']
    )
    assert result.names[result.values.argmax()] == high
    assert np.ptp(result.values) > 4


def test_a_free_parameter_out_of_range_is_refused(read):
    model = read('t\n.param b=50\nv1 a 0 .6\nq1 a a 0 n\n.model n npn bf={b}').to_model(['b'])
    with pytest.raises(pm.InputError, match='BF must be positive, got -1'):
        model.operating_point({'b': -1})


def test_a_channel_without_length_is_refused(read):
    with pytest.raises(pm.InputError, match='effective length L - 2 LD of m1 must be positive'):
        read('t\nv1 a 0 1\nm1 a a 0 0 n l=1u\n.model n nmos ld=0.6u').to_model()


def test_a_gate_switches_although_its_inner_node_has_only_meyer_capacitances(read):
    deck = """nand
.model n nmos vto=.7 kp=6e-5 gamma=.4 lambda=.02 tox=20n
.model p pmos vto=-.7 kp=2.5e-5 gamma=.4 lambda=.02 tox=20n
vdd d 0 5
va a 0 pulse(0 5 2n .3n .3n 1.7n 4n)
vb b 0 pulse(0 5 4n .3n .3n 3.7n 8n)
m1 out a x 0 n l=1u w=4u
m2 x b 0 0 n l=1u w=4u
m3 out a d d p l=1u w=4u
m4 out b d d p l=1u w=4u
.tran 0.1n 16n"""
    out = simulate(read(deck), 'tran', ['v(out)']).values[0]
    np.testing.assert_allclose(out[19::20], [5, 5, 5, 0] * 2, atol=1e-2)
