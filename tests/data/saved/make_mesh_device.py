"""Writes mesh_device.rom, the inverter with a reduced MOSFET on a coarse mesh."""

from pathlib import Path

import pymor_mess as pm


def make(folder: Path = Path(__file__).parent) -> None:
    rom = pm.ComponentwisePODReductor(pm.examples.mosfet_inverter(0.35)).reduce()
    pm.save_rom(rom, folder / 'mesh_device.rom')


if __name__ == '__main__':
    make()
