"""`shrink`: how its time grows with the netlist, and what ngspice gains on layouts.

`python shrink.py NAME...` runs these layouts of ../shared/data/extracted instead of the quick ones.
The variable NGSPICE names another binary; KLU is used if it has it.
"""

from harness import PUBLIC_DATA, compare, note, peak_gigabytes  # isort: skip

import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import pymor_mess as pm

LAYOUTS = PUBLIC_DATA / 'extracted'
CHECK = PUBLIC_DATA.parent / 'tools' / 'check_extracted.py'


def coupled_lines(count: int, sections: int = 40) -> str:
    """Lines of 100 elements and five pins each, with every other node coupled to the next line."""
    random = np.random.default_rng(0)
    pins = [f'+ n{line}_{k}' for line in range(count) for k in range(0, sections + 1, 10)]
    cards = []
    for line in range(count):
        for k in range(sections):
            cards.append(f'R{line}_{k} n{line}_{k} n{line}_{k + 1} {random.uniform(5, 30):.4g}')
            cards.append(f'C{line}_{k} n{line}_{k + 1} 0 {random.uniform(0.1, 0.5):.3g}f')
            if k % 2:
                cards.append(f'Cc{line}_{k} n{line}_{k} n{(line + 1) % count}_{k} {random.uniform(0.1, 0.3):.3g}f')
    return '\n'.join(['* coupled lines', '.subckt lines', *pins, *cards, '.ends', ''])


def scaling(folder: Path) -> None:
    seconds = []
    for count in 10, 1000, 10_000:  # the first run pays for the imports
        (folder / 'lines.sp').write_text(coupled_lines(count))
        start = time.process_time()
        report = pm.shrink_netlist(folder / 'lines.sp', folder / 'small.sp')
        seconds.append(time.process_time() - start)
    compare('shrink, 1e6 elements', seconds[2], 'ten times 1e5', 10 * seconds[1], f'{report.ratio:.1f}x fewer')
    note(f'peak memory of the process: {peak_gigabytes():.2f} GB')


def in_ngspice(folder: Path, name: str) -> None:
    repaired = LAYOUTS / f'{name}.repaired.spice'
    original = repaired if repaired.exists() else LAYOUTS / f'{name}.spice'
    for merge in False, True:
        with warnings.catch_warnings(action='ignore', category=pm.NetlistWarning):
            report = pm.shrink_netlist(LAYOUTS / f'{name}.spice', folder / 'small.sp', merge=merge)
        command = [sys.executable, CHECK, LAYOUTS / 'bench' / f'{name}.cir', original, folder / 'small.sp']
        result = subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
        note(f'{name}{", merged" * merge}: {report.ratio:.1f}x fewer parasitics, {re.sub("RMS.*, ", "", result)}')


if __name__ == '__main__':
    with tempfile.TemporaryDirectory() as temporary:
        if not sys.argv[1:]:
            scaling(Path(temporary))
        if shutil.which('ngspice') and CHECK.exists():
            for layout in sys.argv[1:] or ['r2r_dac', 'ihp_se2diff', 'rc500']:
                in_ngspice(Path(temporary), layout)
        else:
            note('ngspice or the public layouts are missing, so no simulation is timed')
