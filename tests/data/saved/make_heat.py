"""Writes heat.rom, a reduced linear pyMOR model whose right-hand side depends on time."""

from pathlib import Path

from pymor.models.examples import heat_equation_example

import pymor_mess as pm


def make(folder: Path = Path(__file__).parent) -> None:
    fom = heat_equation_example(10, 25)
    fom = fom.with_(output_functional=fom.rhs.operators[0].H)
    rom, report = pm.reduce_model(fom, 1e-4, parameter_ranges={'top': (1, 100)})
    pm.save_rom(rom, folder / 'heat.rom', report)


if __name__ == '__main__':
    make()
