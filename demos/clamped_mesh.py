"""The main job: reduce an RC mesh with a diode on every node by MESS and GNAT, and measure the error."""

from pathlib import Path

from pymor_mess.demos._plots import plot_comparison

import pymor_mess as pm
from pymor_mess import examples


def run(quick: bool, folder: Path) -> None:
    fom = examples.clamped_mesh(20 if quick else 100)
    print(f'{fom}\ntraining over amp from 3 to 6 V and freq from 50 to 100 MHz')
    rom, report = pm.reduce_model(fom, 1e-3, parameter_ranges={'amp': (3, 6), 'freq': (50e6, 100e6)}, method='gnat')
    print(report)

    mu = {'amp': 4.5, 'freq': 75e6}
    full = fom.compute(output=True, times=True, mu=mu)
    reduced = rom.output(mu)
    print(f'error at 4.5 V and 75 MHz, which trained nothing: {pm.output_error(full["output"], reduced):.2e}')
    plot_comparison(folder / 'clamped-mesh.png', full['times'], full['output'], reduced, fom.output_names)
