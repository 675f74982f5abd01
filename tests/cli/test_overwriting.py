import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io as spio

from pymor_mess.cli.main import main

from support import DATA

DECK = """deck
.include parts.sp
.lib models.lib typical
.model pn DD(FILE="device.rom")
V1 n0 0 PULSE(0 0.5)
D1 n1 0 dm
D2 n1 0 pn
.tran 1n 10n
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path('deck.cir').write_text(DECK)
    Path('parts.sp').write_text('R1 n0 n1 100\n.include inner.csv\n')
    Path('inner.csv').write_text('C1 n1 0 1p\n')
    Path('models.lib').write_text('.lib typical\n.model dm D\n.endl\n')
    shutil.copy(DATA / 'saved' / 'drift_diffusion_device.rom', 'device.rom')
    shutil.copy(DATA / 'saved' / 'ipsue.rom', 'linear.rom')
    spio.savemat('model.mat', {'A': -np.eye(2), 'B': np.ones((2, 1))})
    spio.mmwrite('set_A.mtx', -np.eye(2))
    spio.mmwrite('set_B.mtx', np.ones((2, 1)))
    Path('soft.png').symlink_to('parts.sp')
    Path('hard.csv').hardlink_to('models.lib')
    Path('linear.mat').symlink_to('linear.rom')
    Path('here').symlink_to('.')


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    'command',
    [
        'reduce deck.cir --out deck.cir',
        'reduce deck.cir --out parts.sp',
        'reduce deck.cir --out device.rom',
        'reduce deck.cir --out new.rom --report here/models.lib',
        'reduce deck.cir --out new.rom --plot soft.png',
        'reduce deck.cir --subckt any --out parts.sp',
        'simulate deck.cir --out inner.csv',
        'simulate deck.cir --out hard.csv',
        'simulate deck.cir --plot soft.png',
        'reduce model.mat --out model.mat',
        'reduce set_A.mtx --out set_B.mtx',
        'reduce set --out new.rom --report set_A.mtx',
        'export linear.rom --out linear.mat',
        'reduce deck.cir --out new.rom --report here/new.rom',
        'simulate deck.cir --out new.csv --plot ./new.csv',
    ],
)
def test_no_output_replaces_an_input_or_another_output(command, capsys):
    before = contents()
    assert main(command.split()) == 2
    assert 'would destroy' in capsys.readouterr().err
    assert contents() == before


def test_an_earlier_result_is_replaced():
    Path('old.csv').write_text('old')
    assert main(['simulate', 'linear.rom', '--out', 'old.csv']) == 0
    assert Path('old.csv').read_text().startswith('frequency')
