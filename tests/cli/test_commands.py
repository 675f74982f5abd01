import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess.cli.demonstrating import demo_files
from pymor_mess.cli.main import main

LADDER = '\n'.join(
    [
        'ladder\n.param amp=2 r=10\nV1 n0 0 SIN(0 {amp} 1meg) AC 1\n.model dm D',
        *(f'R{i} n{i} n{i + 1} {{r}}\nC{i} n{i + 1} 0 1p\nD{i} n{i + 1} 0 dm' for i in range(120)),
        '.tran 5n 2u\n.print tran v(n5) v(n120) i(V1)\n',
    ]
)
LINE = '\n'.join(f'R{i} n{i} n{i + 1} 1\nC{i} n{i + 1} 0 1p' for i in range(150))


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path('ladder.sp').write_text(LADDER)


def run(command, *more):
    return main([*command.split(), *more])


def table(path):
    header, *rows = Path(path).read_text().splitlines()
    return header.split(','), np.array([row.split(',') for row in rows], float).T


def test_the_main_job(capsys):
    assert run('reduce ladder.sp --tol 1m --vary amp=1:4 --set r=20 --out m.rom --report r.json --plot r.png') == 0
    assert run('simulate ladder.sp --set amp=3300m --set r=20 --points 333 --out full.csv') == 0
    Path('ladder.sp').unlink()
    assert run('simulate m.rom --set AMP=3.3 --points 333 --out wave.csv --plot wave.png') == 0
    (names, full), (reduced_names, reduced) = table('full.csv'), table('wave.csv')
    assert names == reduced_names == ['time', 'v(n5)', 'v(n120)', 'i(v1)']
    np.testing.assert_allclose(reduced[0], np.linspace(0, 2e-6, 333))
    assert pm.output_error(full[1:], reduced[1:], names[1:]) < 1e-3
    report = json.loads(Path('r.json').read_text())
    assert report['converged']
    assert report['rom_order'] < report['fom_order'] / 4
    assert Path('wave.png').read_bytes()[:4] == Path('r.png').read_bytes()[:4] == b'\x89PNG'

    capsys.readouterr()
    assert run('info m.rom') == 0
    assert 'amp = 2.0 (trained from 1 to 4)' in capsys.readouterr().out
    assert run('simulate m.rom --set amp=9 --probe V(N5) --points 2') == 0
    output = capsys.readouterr()
    assert output.out.startswith('time,v(n5)\n')
    assert 'warning: amp = 9 is outside' in output.err
    assert run('simulate m.rom --probe v(n7)') == run('simulate m.rom --set r=1') == run('export m.rom --out x.sp') == 2


def test_a_saved_model_takes_a_new_waveform():
    assert run('reduce ladder.sp --tol 1e-4 --out m.rom') == 0
    for file, out in (('ladder.sp', 'full.csv'), ('m.rom', 'wave.csv')):
        assert run(f'simulate {file} --out {out} --source', 'V1=PULSE(0 1.8 0 300n 300n 100n 1u)') == 0
    assert table('full.csv')[1][1].min() > -1e-6
    assert pm.output_error(table('full.csv')[1][1:], table('wave.csv')[1][1:]) < 5e-3


def test_a_linear_deck_reduces_over_a_band_and_exports():
    Path('line.sp').write_text(f'line\nV1 n0 0 AC 2\n{LINE}\n.ac dec 5 1meg 1g\n.print ac v(n20)\n')
    assert run('reduce line.sp --method ipsue --band 1meg:1g --tol 1e-5 --out m.rom --plot error.png') == 0
    assert run('simulate line.sp --out full.csv') == run('simulate m.rom --out wave.csv --plot bode.png') == 0
    (names, full), (reduced_names, reduced) = table('full.csv'), table('wave.csv')
    assert names == reduced_names == ['frequency', 'mag(v(n20))', 'phase(v(n20))']
    np.testing.assert_allclose(reduced[:2], full[:2], atol=2e-5, rtol=1e-9)
    assert run('export m.rom --out m.mat') == run('info m.mat') == 0
    assert pm.read_lti('m.mat').order == pm.load_rom('m.rom').order


@pytest.mark.parametrize('method', ['--method pabtec', '--method ipsue --band 1k:10g'])
def test_a_subcircuit_reduces_and_exports(method):
    Path('net.sp').write_text(f'library\n.subckt Wire n0 n150\n{LINE}\n.ends\n')
    assert run(f'reduce net.sp --subckt wire --out m.rom {method}') == 0
    assert (
        run('export m.rom --out small.sp') == run('export m.rom --out m.s2p --band 1meg:1g') == run('info m.rom') == 0
    )
    assert '.subckt wire n0 n150' in Path('small.sp').read_text().lower()


def test_a_missed_tolerance_exits_with_3_and_leaves_the_old_file(capsys):
    Path('ladder.sp').write_text(LADDER.replace('5n 2u', '1n 20n'))
    Path('m.rom').write_text('old')
    assert run('reduce ladder.sp --tol 1e-16 --method galerkin --out m.rom --report r.json') == 3
    assert Path('m.rom').read_text() == 'old'
    assert not json.loads(Path('r.json').read_text())['converged']
    assert 'MISSED' in capsys.readouterr().out


@pytest.mark.parametrize(
    ('command', 'message'),
    [
        ('simulate nothing.sp', 'nothing.sp'),
        ('simulate bad.sp', 'bad.sp:3'),
        ('simulate ladder.sp --set amp', 'NAME=VALUE'),
        ('simulate ladder.sp --set amp=high', 'high'),
        ('simulate ladder.sp --set volts=1', 'volts'),
        ('simulate ladder.sp --probe v(nowhere)', 'nowhere'),
        ('simulate ladder.sp --points 1', 'points'),
        ('simulate ladder.sp --out missing/x.csv', 'no folder'),
        ('simulate ladder.sp --plot x.bmp', 'bmp'),
        ('simulate ladder.sp --frobnicate', 'frobnicate'),
        ('reduce ladder.sp --out ladder.sp', 'destroy'),
        ('reduce ladder.sp --out m.rom --tol 0', 'tol'),
        ('reduce ladder.sp --out m.rom --vary amp=4:1', '4:1'),
        ('reduce ladder.sp --out m.rom --workers 0', 'workers'),
        ('reduce ladder.sp --out m.rom --method ipsue', 'not linear'),
        ('info empty.rom', 'empty.rom'),
        ('demo nonsense', 'clamped-mesh'),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(command, message, capsys):
    Path('bad.sp').write_text('title\nV1 a 0 1\nR1 a 0\n.op\n')
    Path('empty.rom').touch()
    assert run(command) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert not output.out
    assert Path('ladder.sp').read_text() == LADDER


def test_help_imports_no_numerics():
    script = "import sys; from pymor_mess.cli.main import main; main(['--help']); assert 'numpy' not in sys.modules"
    assert 'reduce' in subprocess.run([sys.executable, '-c', script], capture_output=True, text=True, check=True).stdout


@pytest.mark.skipif(sys.platform == 'win32', reason='needs POSIX signals')
def test_ctrl_c_stops_a_compiled_run_and_leaves_the_old_file():
    Path('long.sp').write_text('long\nV1 a 0 SIN(0 1 1meg)\nR1 a b 1k\nC1 b 0 1n\n.tran 1 20\n')
    Path('wave.csv').write_text('old')
    script = """
import signal, sys
from pymor_mess.cli.main import main
from pymor_mess.models.validity import TerminalWatch
signal.signal(signal.SIGINT, signal.default_int_handler)
TerminalWatch.check = lambda *_: print(flush=True)
sys.exit(main(['simulate', 'long.sp', '--out', 'wave.csv']))
"""
    with subprocess.Popen([sys.executable, '-c', script], stdout=subprocess.PIPE) as process:
        process.stdout.readline()  # the first block of steps is done; the run would take minutes
        time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        try:
            process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 130
    assert Path('wave.csv').read_text() == 'old'
    assert sorted(path.name for path in Path().iterdir()) == ['ladder.sp', 'long.sp', 'wave.csv']


def test_the_netlist_of_the_readme_never_replaces_another(capsys):
    assert run('demo netlist') == 0
    assert run('demo netlist') == 0
    assert len(pm.read_netlist('grid.sp').measurements.names) == 3
    Path('grid.sp').write_text(LADDER)
    assert run('demo netlist') == 2
    assert 'grid.sp exists' in capsys.readouterr().err
    assert Path('grid.sp').read_text() == LADDER


@pytest.mark.parametrize('name', sorted(set(demo_files()) - {'netlist'}))
def test_every_demo_prints_and_plots(name, capsys):
    assert run(f'demo {name} --quick --out plots') == 0
    figures, *written = capsys.readouterr().out.split('wrote ')
    assert figures
    assert list(Path('plots').glob('*.png'))
    assert [Path(line.strip()) for line in written] == sorted(Path('plots').iterdir())


@pytest.mark.parametrize(
    ('analysis', 'what'),
    [
        ('.tran 1n 15m', 'values in the result'),
        ('.tran 1n 1', 'output points'),
        ('.tran 1m 1 0 1p', 'time steps'),
        ('.ac lin 30meg 1 1k', 'frequencies'),
    ],
)
def test_reduce_keeps_to_the_limits_of_a_netlist(analysis, what, capsys):
    Path('line.sp').write_text(f'line\nV1 n0 0 SIN(0 1 1k) AC 1\n{LINE}\n{analysis}\n')
    assert run('reduce line.sp --out m.rom') == 2
    assert f'too many {what}' in capsys.readouterr().err
