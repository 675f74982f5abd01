"""Runs ngspice on a deck, as the reference for ours."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np


def run_ngspice(deck, analysis, options='reltol=1e-6', kit=False):
    """ngspice's vectors by name, for the text of a `deck` with the card `analysis` in place of its own.

    With `kit` it reads the deck in the mode that process kits ask for.
    """
    kept = [line for line in deck.splitlines() if line.split(' ')[0].lower() not in ('.tran', '.ac', '.op', '.end')]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, 'deck.cir').write_text('\n'.join([*kept, f'.options {options}', analysis, '.end\n']))
        command = ['ngspice', '-b', '-n', '-r', 'deck.raw', 'deck.cir']
        command += ['-D', 'ngbehavior=hsa', '-D', 'ng_nomodcheck'] * kit
        subprocess.run(command, cwd=folder, capture_output=True, timeout=120, check=True)
        head, body = Path(folder, 'deck.raw').read_bytes().split(b'Binary:\n', 1)
    names = [line.split()[1] for line in head.decode().split('\nVariables:\n')[1].splitlines()]
    values = np.frombuffer(body, complex if b'Flags: complex' in head else float)
    return dict(zip(names, values.reshape(-1, len(names)).T, strict=True))


def run_script(folder, cards, commands, signals):
    """The table that ngspice writes for `signals` after the control `commands`: the scale, then one column each.

    A complex signal has two columns. The `cards` begin with the title, and may include files of `folder`.
    """
    control = f'set wr_singlescale\nset numdgt=14\n{commands}\nwrdata result.txt {signals}\nquit'
    (folder / 'script.cir').write_text(f'{cards}\n.options reltol=1e-6\n.control\n{control}\n.endc\n.end\n')
    (folder / 'result.txt').unlink(missing_ok=True)
    subprocess.run(['ngspice', '-b', 'script.cir'], cwd=folder, capture_output=True, check=True, timeout=120)
    return np.loadtxt(folder / 'result.txt', ndmin=2)
