"""Reduced nonlinear subcircuits in ngspice, on benches that trained nothing.

`python subcircuit.py driver` runs a driver of 450 gf180 transistors instead of the mesh, which takes a minute.
The variable NGSPICE names another binary; KLU is used if it has it.
"""

from harness import PUBLIC_DATA, compare, note  # isort: skip

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from pymor_mess.demos.subcircuit import OTHER_BENCH, TRAINING_BENCH, mesh

import pymor_mess as pm

NGSPICE = os.environ.get('NGSPICE', 'ngspice')
KIT = PUBLIC_DATA / 'pdk' / 'gf180'
# The steps are short enough for ngspice's own error to stay below that of the models.
MESH = 'X1 in out mesh'
MESH_BENCHES = {
    'training': f'{TRAINING_BENCH}\n.tran 50p 40n',
    'output driven, LC load': f'{OTHER_BENCH}\n.tran 20p 16n',
    'both pins driven': 'V1 a 0 pulse(0 12 .2n .2n .2n 1n)\nRs a in 5\nV2 b 0 sin(2 3 120meg)\nR2 b out 2\n.tran 2p 2n',
}
DRIVER = f""".include "{KIT}/design.ngspice"
.param sw_stat_global=0 sw_stat_mismatch=0
.lib "{KIT}/sm141064.ngspice" typical
X1 in out vdd 0 driver"""
DRIVER_BENCHES = {
    'training': 'Vdd vdd 0 3.3\nV1 a 0 pulse(0 3.3 .5n .3n .3n 2n 5n)\nRs a in 50\nCl out 0 5p\n.tran 10p 10n',
    'LC load': 'Vdd vdd 0 3\nV1 in 0 pulse(0 3 .2n .1n .1n 1.5n)\nL1 out o 2n\nCl o 0 10p\nRl o 0 100\n.tran 1p 3n',
    'slow input': 'Vdd vdd 0 3.6\nV1 a 0 sin(1.8 1.8 200meg)\nRs a in 200\nCl out 0 1p\n.tran 10p 10n',
    'output driven': 'Vdd vdd 0 3.3\nV1 in 0 pulse(0 3.3 4n .3n .3n 20n 50n)\n'
    'V2 b 0 pulse(0 3.3 1n .2n .2n 1n 3n)\nR2 b out 25\n.tran 10p 10n',
}


def driver(side: int = 15) -> str:
    """An inverter of side x side fingers, with a comb of wires for each pin."""
    random = np.random.default_rng(0)
    fingers = list(product(range(side), repeat=2))
    cards = ['* a driver', '.subckt driver in out vdd vss']
    for net, ohms, farads in ('in', 8, 0.3e-15), ('out', 0.6, 0.5e-15), ('vdd', 0.5, 1e-15), ('vss', 0.5, 0):
        cards.append(f'R{net} {net} {net}0_0 {ohms}')
        for i, j in fingers:
            if i or j:
                before, length = (f'{i}_{j - 1}', 3) if j else (f'{i - 1}_0', 0.5)
                cards.append(f'R{net}{i}_{j} {net}{before} {net}{i}_{j} {ohms * length * random.uniform(0.8, 1.2):.4g}')
            if farads:
                cards.append(f'C{net}{i}_{j} {net}{i}_{j} vss {farads}')
    for at in (f'{i}_{j}' for i, j in fingers):
        cards.append(f'Mn{at} out{at} in{at} vss{at} vss nmos_3p3 w=1u l=0.28u')
        cards.append(f'Mp{at} out{at} in{at} vdd{at} vdd pmos_3p3 w=2u l=0.28u')
    return '\n'.join([*cards, '.ends', ''])


def write_bench(folder: Path, library: str, cards: str) -> Path:
    (folder / 'bench.sp').write_text(f'a bench\n.include {library}\n{cards}\n.save v(in) v(out)\n.end\n')
    return folder / 'bench.sp'


def in_ngspice(bench: Path) -> tuple[float, np.ndarray]:
    """The CPU time of the whole process, and the times and the two voltages as rows."""
    (bench.parent / '.spiceinit').write_text('set ngbehavior=hsa\nset ng_nomodcheck\nset num_threads=1\n')
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([NGSPICE, '-b', '-r', 'out.raw', bench.name], cwd=bench.parent, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    values = np.frombuffer((bench.parent / 'out.raw').read_bytes().split(b'Binary:\n', 1)[1])
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, values.reshape(-1, 3).T


def measure(folder: Path, name: str, text: str, common: str, benches: dict[str, str]) -> None:
    (folder / 'full.sp').write_text(text)
    rom, report = pm.reduce_subcircuit(write_bench(folder, 'full.sp', f'{common}\n{benches["training"]}'), name)
    pm.export_spice(rom, folder / 'small.sp')
    note(f'{report.notes[0]}; error {report.error:.1e}, after {report.offline_seconds:.0f} s')
    for label, cards in benches.items():
        bench = f'{common}\n{cards}\n.options klu'
        theirs, full = in_ngspice(write_bench(folder, 'full.sp', bench))
        ours, small = in_ngspice(write_bench(folder, 'small.sp', bench))
        error = pm.output_error(full[1:], np.array([np.interp(full[0], small[0], row) for row in small[1:]]))
        compare(f'ngspice, exported {name}, {label}', ours, 'the original', theirs, f'error {error:.1e}')


if __name__ == '__main__':
    with tempfile.TemporaryDirectory() as temporary:
        if not shutil.which(NGSPICE):
            note('ngspice is not installed, so the export is not timed')
        elif sys.argv[1:] == ['driver']:
            measure(Path(temporary), 'driver', driver(), DRIVER, DRIVER_BENCHES)
        else:
            measure(Path(temporary), 'mesh', mesh(40), MESH, MESH_BENCHES)
