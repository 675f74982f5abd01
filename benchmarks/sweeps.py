"""1000 samples of the saved mesh as one command, against the runs alone in a process that has the model loaded."""

import tempfile
from pathlib import Path

from harness import best_in_turn, compare

import numpy as np
from commands import ours
from decks import mesh
from parametric import SOURCES, random_points

import pymor_mess as pm

SAMPLES = 1000


def run(folder: Path) -> None:
    deck, saved, samples, out = (folder / name for name in ('mesh.sp', 'mesh.rom', 'samples.csv', 'out.csv'))
    deck.write_text(mesh(100))
    ours('reduce', deck, '--out', saved, *(f'--vary={name}={low}:{high}' for name, (low, high) in SOURCES.items()))
    mus = random_points(SOURCES, SAMPLES)
    np.savetxt(samples, [list(mu.values()) for mu in mus], delimiter=',', header=','.join(SOURCES), comments='')
    rom = pm.load_rom(saved)
    expected = pm.parameter_sweep(rom, mus)
    for workers in (1, 2):
        command, runs = best_in_turn(
            [
                lambda n=workers: ours('simulate', saved, '--samples', samples, '--out', out, '--workers', n),
                lambda n=workers: pm.parameter_sweep(rom, mus, workers=n),
            ],
            rounds=3,
        )
        written = np.loadtxt(out, delimiter=',', skiprows=1)[:, -rom.dim_output :]
        difference = abs(written - np.hstack(expected).T).max()
        work = f'{SAMPLES} samples to CSV, whole command, {workers} thread(s)'
        compare(work, command, 'parameter_sweep alone', runs, f'difference {difference:.0e} V')


if __name__ == '__main__':
    with tempfile.TemporaryDirectory() as folder:
        run(Path(folder))
