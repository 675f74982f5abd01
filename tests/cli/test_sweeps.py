"""Many runs in one command, against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess.cli.main import main

DECK = """discharge
.param r=1k c=1u v0=1
R1 a 0 {r}
C1 a 0 {c} ic={v0}
.tran 0.1m 5m uic
.print tran v(a)
.meas tran half when v(a)='v0/2'
"""
DIVIDER = 'divider\n.param r=1k\nV1 in 0 1 AC 1\nR1 in out {r}\nR2 out 0 1k\nC1 out 0 1u\n.print v(out)\n'
LINE = '\n'.join(
    [
        'line\n.param amp=2 r=10 share=0.5\nV1 n0 0 PWL(0 0 20n {amp}) AC 1',
        *(f'R{i} n{i} n{i + 1} {{r}}\nC{i} n{i + 1} 0 1p' for i in range(60)),
        '.print v(n5)\n',
    ]
)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path('deck.sp').write_text(DECK)


def run(command, *more):
    return main([*command.split(), *more])


def table(path):
    header, *rows = Path(path).read_text().splitlines()
    return dict(zip(header.split(','), np.array([row.split(',') for row in rows], float).T, strict=True))


@pytest.mark.parametrize('workers', ['', '--workers 1'])
def test_samples_sweeps_and_steps_combine(workers, capsys):
    Path('deck.sp').write_text(DECK + '.step param c list 1u 2u\n.step param r 1 2 1')
    Path('samples.csv').write_text('V0\n1,5\n-3\n')
    assert run(f'simulate deck.sp --samples samples.csv --sweep R=1k:2k:3 --out w.csv --measures m.csv {workers}') == 0
    out, err = capsys.readouterr()
    assert not out
    assert 'warning' not in err
    waves, measures = table('w.csv'), table('m.csv')
    assert list(waves) == ['v0', 'r', 'c', 'time', 'v(a)']
    assert list(measures) == ['v0', 'r', 'c', 'half']
    runs = [(v0, r, c) for v0 in (1.5, -3) for r in (1e3, 1.5e3, 2e3) for c in (1e-6, 2e-6)]
    assert list(zip(measures['v0'], measures['r'], measures['c'], strict=True)) == runs
    assert len(waves['time']) == 51 * len(runs)
    np.testing.assert_allclose(waves['v(a)'], waves['v0'] * np.exp(-waves['time'] / waves['r'] / waves['c']), atol=1e-3)
    np.testing.assert_allclose(measures['half'], measures['r'] * measures['c'] * math.log(2), rtol=1e-3)


def test_set_overrules_a_step_and_measures_stay_out_of_the_waveforms(capsys):
    Path('deck.sp').write_text(DECK + '.step param r list 1k 3k')
    assert run('simulate deck.sp --set r=2k') == 0
    out, err = capsys.readouterr()
    assert out.startswith('time,v(a)\n')
    assert len(out.splitlines()) == 52
    assert float(err.partition('half = ')[2]) == pytest.approx(2e-3 * math.log(2), rel=1e-3)
    assert run('simulate deck.sp --out w.raw') == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ['r', '1000', '3000']
    raw = Path('w.raw').read_bytes()
    assert raw.startswith(b'Title: discharge (r=1000)\n')
    assert raw.count(b'Title: discharge (r=3000)\n') == 1


def test_sweeps_of_the_operating_point_and_of_ac_with_their_plots():
    Path('deck.sp').write_text(DIVIDER + '.ac dec 5 1 1meg')
    assert run('simulate deck.sp --analysis op --sweep v1=-1:1:3 --sweep r=1k:3k:2 --out op.csv --plot op.png') == 0
    points = table('op.csv')
    np.testing.assert_allclose(points['v(out)'], points['v1'] * 1e3 / (1e3 + points['r']), atol=1e-9)
    assert run('simulate deck.sp --sweep r=1k:3k:11 --out ac.csv --plot ac.svg') == 0
    ac = table('ac.csv')
    expected = 1 / (1 + ac['r'] * (1e-3 + 2j * np.pi * ac['frequency'] * 1e-6))
    np.testing.assert_allclose(ac['mag(v(out))'], abs(expected), rtol=1e-6)
    assert Path('op.png').read_bytes().startswith(b'\x89PNG')
    assert '11 runs' in Path('ac.svg').read_text()


def test_a_failed_run_does_not_lose_the_others(capsys):
    # v^2 + v + i = 0 has no solution for i > 1/4.
    Path('deck.sp').write_text(
        'fold\n.param i=0\nB1 a 0 I=v(a)*v(a)+{i}\nR1 a 0 1\n.tran 1m 2m\n.meas tran root avg v(a)\n'
    )
    Path('samples.csv').write_text('i\n1\n0.09\n2\n0.16\n')
    assert run('simulate deck.sp --samples samples.csv --out w.csv --measures m.csv --plot w.svg') == 3
    err = capsys.readouterr().err
    for part in ('run 1 (i=1) failed', 'run 3 (i=2) failed', '2 of 4 runs failed'):
        assert part in err
    assert list(table('w.csv')['i']) == [0.09] * 3 + [0.16] * 3
    np.testing.assert_allclose(table('m.csv')['root'], [np.nan, -0.1, np.nan, -0.2], rtol=1e-4)
    assert 'i=0.16' in Path('w.svg').read_text()

    before = Path('w.csv').read_text()
    assert run('simulate deck.sp --sweep i=1:2:2 --out w.csv') == 3
    assert 'every run failed' in capsys.readouterr().err
    assert Path('w.csv').read_text() == before


def test_a_saved_model_keeps_its_measurements(capsys):
    cards = ".tran 1n 200n\n.meas tran delay trig v(n0) val='amp/2' rise=1 targ v(n60) val='amp*share' rise=1\n"
    Path('line.sp').write_text(LINE + cards + '.meas tran peak min i(v1)\n.step param amp 1 3 1')
    assert run('reduce line.sp --vary amp=1:3 --set share=0.8 --out m.rom') == 0
    assert run('simulate line.sp --set share=0.8 --out full.csv --measures full-measures.csv') == 0
    Path('line.sp').unlink()
    pm.save_rom(pm.load_rom('m.rom'), 'again.rom')
    assert run('simulate again.rom --sweep amp=1:3:3 --out w.csv --measures m.csv') == 0
    assert list(table('w.csv')) == list(table('full.csv')) == ['amp', 'time', 'v(n5)']
    full, reduced = table('full-measures.csv'), table('m.csv')
    assert list(reduced) == ['amp', 'delay', 'peak']
    for name, values in full.items():
        np.testing.assert_allclose(reduced[name], values, rtol=5e-3)

    capsys.readouterr()
    assert run('simulate m.rom --sweep amp=2:6:5 --measures m.csv') == 0
    out, err = capsys.readouterr()
    assert out == ''
    assert err.count('warning') == 1
    assert 'amp = 4 is outside the training range [1, 3]' in err
    assert 'in 3 runs, first in run 3' in err
    assert run('info m.rom') == 0
    assert 'delay, peak' in capsys.readouterr().out


def test_a_saved_transfer_function_keeps_its_measurements():
    Path('line.sp').write_text(LINE + ".ac dec 50 100k 100meg\n.meas ac corner when vm(n60)='share'")
    assert run('reduce line.sp --vary r=10:20 --out m.rom') == 0
    assert run('simulate m.rom --sweep r=10:20:2 --out w.csv --measures m.csv') == 0
    assert list(table('w.csv')) == ['r', 'frequency', 'mag(v(n5))', 'phase(v(n5))']
    measures = table('m.csv')
    # The end of an open ladder of n sections has the gain cosh(g / 2) / cosh((n + 1/2) g), with cosh g = 1 + sRC / 2.
    g = np.arccosh(1 + 1j * np.pi * measures['corner'] * measures['r'] * 1e-12)
    np.testing.assert_allclose(abs(np.cosh(g / 2) / np.cosh(60.5 * g)), 0.5, rtol=3e-3)


def test_measurements_follow_a_new_source():
    Path('deck.sp').write_text(DIVIDER + '.tran 1m 10m\n.meas tran top max v(in)')
    assert run('simulate deck.sp --sweep r=1:2:2 --out w.csv --measures m.csv --source', 'V1=SIN(0 3 130)') == 0
    assert list(table('w.csv')) == ['r', 'time', 'v(out)']
    np.testing.assert_allclose(table('m.csv')['top'], 3, rtol=1e-4)


@pytest.mark.parametrize(
    ('options', 'message'),
    [
        ('--sweep r=1:2', 'needs LO:HI:N'),
        ('--sweep r=1:2:1', 'at least 2'),
        ('--sweep r=1:2:2.5', 'whole number'),
        ('--sweep r=1:2:1e12', 'too many runs'),
        ('--sweep r=1:2:1meg --sweep c=1:2:1k', 'too many runs'),
        ('--sweep q=1:2:2', 'unknown parameter q'),
        ('--sweep r=1:2:2 --set r=3', 'both --set and --sweep'),
        ('--sweep r=1:2:2 --samples s.csv', 'both --samples and --sweep'),
        ('--sweep r=1:2:2 --workers 0', '--workers must be'),
        ('--sweep r=1:2:2 --probe v(b)', 'no node'),
        ('--samples missing.csv', 'cannot read missing.csv'),
        ('--samples s.csv --measures s.csv', 'would destroy s.csv'),
        ('--out m.csv --measures m.csv', 'named twice'),
        ('--analysis op --measures m.csv', 'needs a .meas card'),
    ],
)
def test_bad_requests_are_refused(options, message, capsys):
    Path('s.csv').write_text('r\n1\n')
    assert run(f'simulate deck.sp {options}') == 2
    assert message in capsys.readouterr().err
    assert Path('s.csv').read_text() == 'r\n1\n'
