"""Writes condensed.rom, foundry.rom and subcircuit.rom from the decks beside it."""

from pathlib import Path

import pymor_mess as pm

DECKS = Path(__file__).parent / 'decks'


def make(folder: Path = Path(__file__).parent) -> None:
    fom = pm.read_netlist(DECKS / 'switching.cir').to_model(['load'])
    pm.save_rom(pm.CondensingReductor(fom).reduce(1e9), folder / 'condensed.rom')
    pm.save_rom(pm.read_netlist(DECKS / 'foundry_stage.cir').to_model(['vt']), folder / 'foundry.rom')
    rom, report = pm.reduce_subcircuit(DECKS / 'clamp_bench.cir', 'clamp', tol=0.01)
    pm.save_rom(rom, folder / 'subcircuit.rom', report)


if __name__ == '__main__':
    make()
