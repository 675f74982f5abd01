"""`.meas` and `.step` cards, against ngspice and closed forms."""

import math
import re
import subprocess
import warnings

import numpy as np
import pytest

import pymor_mess as pm

from support import needs_ngspice

TAU = 1e-4
LOW_PASS = 'low pass\n.param level=0.3 r=1k\nV1 in 0 SIN(0 1 1k) AC 1\nR1 in out {r}\nC1 out 0 100n\n'
CLAMP = LOW_PASS + 'D1 out 0 dm\n.model dm D(IS=1e-12)\n'
STEP_RESPONSE = 'step\n.param td=2m\nV1 in 0 PWL(0 0 1m 0 1.000001m 1)\nR1 in out 1k\nC1 out 0 100n\n.tran 1m 5m\n'

TRANSIENT_CARDS = [
    'max v(out)',
    'min v(out) from=1.2m to=2.9m',
    'pp i(v1) from=1m',
    'avg v(out) from=1m to=3m',
    'avg v(out) from=2.5m to=9m',
    'rms v(out) from=1m to=2m',
    'integ v(out) from=1m to=1.3m',
    'max_at v(out) from=1m to=2m',
    'min_at v(out) to=1.1m',
    'find v(out) at=1.1m',
    "find par('v(out)*v(in)+level') at=1.1m",
    'find v(in) when v(out)=0.2 fall=2',
    'when v(out)=0.3',
    'when v(out)=0.3 td=1m rise=1',
    'when v(out)=0.3 fall=last',
    'when v(out)=0.3 cross=3 from=1m',
    'when v(out)=v(in) cross=2',
    'when v(in)=0 rise=2',
    "trig v(in) val='level' rise=2 targ v(out) val='level/2' fall=3",
    'trig v(in) val=0.4 td=1m rise=1 targ v(out) val=0.4 rise=1',
    'trig at=2m targ v(out) val=0.1 td=2m cross=2',
    "param='m0*2+level'",
]
AC_CARDS = [
    'max vdb(out) from=1k',
    'min vm(out)',
    'pp vr(out)',
    'avg vm(out) from=100 to=10k',
    'rms vm(out) from=100 to=10k',
    'integ vm(out) from=100 to=10k',
    'when vdb(out)=-3',
    'find vp(out) at=2k',
    'find v(out) at=2k',
    'find vi(out) when vr(out)=0.4',
    'trig vdb(out) val=-3 fall=1 targ vdb(out) val=-20 fall=1',
]


def read(folder, text):
    (folder / 'deck.cir').write_text(text + '\n.end\n')
    return pm.read_netlist(folder / 'deck.cir')


def measure(folder, text, **options):
    return pm.simulate(read(folder, text), **options).measures


@needs_ngspice
@pytest.mark.filterwarnings('ignore::pymor_mess.NetlistWarning')
@pytest.mark.parametrize(
    ('analysis', 'deck', 'cards'),
    [
        ('tran', CLAMP + '.tran 1u 5m', TRANSIENT_CARDS),
        ('tran', CLAMP + '.tran 1u 5m 1.2m', ['when v(out)=0.3 rise=1', 'avg v(out)']),
        ('ac', LOW_PASS + '.ac dec 1000 10 1meg\n.save all\n.print ac vm(out)', AC_CARDS),
    ],
    ids=['tran', 'late start', 'ac'],
)
def test_measurements_agree_with_ngspice(tmp_path, analysis, deck, cards):
    lines = [f'.meas {analysis} m{number} {card}' for number, card in enumerate(cards)]
    ours = measure(tmp_path, '\n'.join([deck, '.options reltol=1e-6', *lines]))
    printed = subprocess.run(['ngspice', '-b', 'deck.cir'], cwd=tmp_path, capture_output=True, text=True).stdout
    theirs = {name: float(value) for name, value in re.findall(r'^(m\d+) += +(\S+)', printed, re.MULTILINE)}
    assert len(theirs) == len(cards)
    assert ours == pytest.approx(theirs, rel=5e-3)


@pytest.mark.parametrize('points', [None, 2])
def test_an_edge_between_two_output_times_is_measured(tmp_path, points):
    cards = {
        'rise trig v(out) val=0.1 rise=1 targ v(out) val=0.9 rise=1': TAU * math.log(9),
        'charge integ i(c1)': 100e-9,
        'slope deriv v(out) when v(out)=0.5': 0.5 / TAU,
        'early find v(in,out) at 1.1m': math.exp(-1),
        'energy integ {v(in,out)**2/1k} from=0 to=td': 0.5 * 100e-9,
        "log find 'v(out)>0.5 ? ln(v(out)) : 0' at=1.1m": math.log(1 - math.exp(-1)),
        'during avg v(out) trig v(in)=0.5 rise=1 targ at=1.1m': math.exp(-1),
        'sooner param later/2': TAU * math.log(9),
        'later param=2*rise': 2 * TAU * math.log(9),
        'top when v(in)=1 cross=last': 1.000001e-3,
    }
    found = measure(tmp_path, STEP_RESPONSE + '\n'.join(f'.measure {card}' for card in cards), points=points)
    assert found == pytest.approx({card.split()[0]: value for card, value in cards.items()}, rel=1e-3)


def test_ac_measurements_in_the_form_of_ltspice(tmp_path):
    cards = """.ac dec 200 1 1meg
.meas ac peak max mag(v(out))
.meas ac corner when mag(v(out))=peak/sqrt(2)
.meas ac lag find ph(v(out)) at=corner
.meas ac across find db(v(in,out)) at=corner
.meas ac product find {freq*vm(out)} at=1meg"""
    corner = 1 / (2 * math.pi * TAU)
    expected = {'peak': 1, 'corner': corner, 'lag': -45, 'across': -10 * math.log10(2), 'product': corner}
    assert measure(tmp_path, LOW_PASS + cards) == pytest.approx(expected, rel=1e-4)


def test_a_measured_signal_does_not_join_the_result(tmp_path):
    result = pm.simulate(read(tmp_path, STEP_RESPONSE + '.print tran v(in)\n.meas tran top max v(out)'))
    assert list(result.names) == ['v(in)']
    assert result.values.shape == (1, 6)
    assert result.measures == pytest.approx({'top': 1}, rel=1e-4)


@pytest.mark.parametrize(
    ('card', 'reason'),
    [
        ('when v(out)=2', 'there is no cross=1'),
        ('when v(out)=0.5 rise=1.5', 'whole number'),
        ('find v(out) at=6m', 'outside the result'),
        ('max v(out) from=6m', 'outside the result'),
        ('max v(out) from=3m to=2m', 'is empty'),
        ("max 'sqrt(v(out)-0.5)'", 'not finite'),
        ("param='1/(td-2m)'", 'no finite value'),
    ],
)
def test_a_measurement_without_a_result_says_why_and_spares_the_others(tmp_path, card, reason):
    with pytest.warns(pm.NetlistWarning) as caught:
        found = measure(tmp_path, f'{STEP_RESPONSE}.meas tran bad {card}\n.meas next param bad\n.meas good max v(in)')
    assert re.search(f'bad has no result: .*{reason}', str(caught[0].message))
    assert found == pytest.approx({'bad': math.nan, 'next': math.nan, 'good': 1}, nan_ok=True)


@pytest.mark.parametrize(
    'card',
    [
        '.meas',
        '.meas tran',
        '.meas tran x',
        '.meas dc x max v(out)',
        '.meas tran x err1 v(out) v(in)',
        '.meas tran x max v(nowhere)',
        '.meas tran x max i(r9)',
        '.meas tran x max f(1)\n.func f(a) {a*v(nowhere)}',
        '.meas tran x max vg(out)',
        '.meas tran x max v(out) fro m=2m',
        '.meas tran x max v(out) rise=1',
        '.meas tran x max v(out) to=1m to=2m',
        '.meas tran x when v(out)!=1',
        '.meas tran x when v(out)=0.5 rise=1 fall=1',
        '.meas tran x find v(out)',
        '.meas tran x find v(out) at=v(in)',
        '.meas tran x find v(out) at=unknown',
        '.meas tran x trig v(out val=0.5 targ v(in) val=0.5',
        '.meas tran x trig v(out) val=0.5',
        '.step',
        '.step data=table',
        '.step r9 1 2 1',
        '.step param td 1 2',
        '.step param td 1 2 0',
        '.step param td 0 1 1f',
        '.step dec param td 0 1 5',
        '.step param td list',
        '.step param new list {1',
    ],
)
def test_a_card_that_cannot_be_read_is_passed_over(tmp_path, card):
    with pytest.warns(pm.NetlistWarning, match=rf'passed over {card[:5]}.*deck.cir:7'):
        circuit = read(tmp_path, STEP_RESPONSE + card)
    assert not circuit.steps
    with warnings.catch_warnings(action='error'):
        result = pm.simulate(circuit, probes=['v(out)'])
    assert result.measures == {}
    assert result.values[0, -1] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ('card', 'name', 'values'),
    [
        ('param r 1k 3k 1k', 'r', [1e3, 2e3, 3e3]),
        ('lin param r 1k 2.5k 1k', 'r', [1e3, 2e3, 2.5e3]),
        ('param level -0.3 0.1 0.1', 'level', [-0.3, -0.2, -0.1, 0, 0.1]),
        ('PARAM R LIST 5, {2*level} 1meg', 'r', [5, 0.6, 1e6]),
        ('dec param r 1 100 2', 'r', [1, 10**0.5, 10, 10**1.5, 100]),
        ('oct c1 4n 1n 1', 'c1', [4e-9, 2e-9, 1e-9]),
        ('R1:R 3 1 -1', 'r1', [3, 2, 1]),
        ('temp list -40 125', 'temp', [-40, 125]),
        ('D dm(is) list 1p 2p', 'dm.is', [1e-12, 2e-12]),
        ('dm:is list 1p', 'dm.is', [1e-12]),
        ('param new list 7 8\nR2 out 0 {new}', 'new', [7, 8]),
    ],
)
def test_the_values_of_a_step(tmp_path, card, name, values):
    steps = read(tmp_path, f'{CLAMP}.step {card}').steps
    assert list(steps) == [name]
    np.testing.assert_allclose(steps[name], values, rtol=1e-12)


def test_one_run_of_a_stepped_deck_warns_unless_it_is_given_a_value(tmp_path):
    circuit = read(tmp_path, 'junction\nI1 0 a 1m\nD1 a 0 dm\n.model dm D\n.step temp list 0 100')
    with pytest.warns(pm.NetlistWarning, match='.step of temp'):
        pm.simulate(circuit)
    with warnings.catch_warnings(action='error'):
        hot = pm.simulate(circuit, values={'temp': 100})
    written = pm.simulate(read(tmp_path, 'junction\nI1 0 a 1m\nD1 a 0 dm\n.model dm D\n.temp 100'))
    assert hot.values == pytest.approx(written.values, rel=1e-9)
