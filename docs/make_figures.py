"""Draws the manual's pictures again: all of them, or those named, like `python docs/make_figures.py sweep shrink`.

They are committed, so that building the manual simulates nothing.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

FIGURES = Path(__file__).parent / 'figures'
#: A palette makes a small file, and suffices for a plot.
COLOURS = 256

#: The commands that write each picture.
COMMANDS = {
    'sweep': [
        'demo netlist',
        'reduce grid.sp --vary amp=3:6 --out grid.rom',
        'simulate grid.rom --sweep amp=3:6:31 --measures measures.csv --plot sweep.png',
    ],
    'clamped-mesh': ['demo clamped-mesh'],
    'diode-chain': ['demo diode-chain --quick'],
    'monte-carlo': ['demo monte-carlo --quick'],
    'op-amp': ['demo op-amp --quick'],
    'thermal-electric': ['demo thermal-electric --quick'],
    'drift-diffusion-modes': ['demo drift-diffusion --quick'],
    'mosfet-2d-fields': ['demo mosfet-2d --quick'],
    'rlc-tree': ['demo rlc-tree --quick'],
    'pabtec-pod': ['demo pabtec-pod --quick'],
    'shrink': ['demo shrink --quick'],
    'subcircuit': ['demo subcircuit --quick'],
}


def draw(name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for command in COMMANDS[name]:
            subprocess.run([sys.executable, '-m', 'pymor_mess', *command.split()], cwd=folder, check=True)
        with Image.open(Path(folder, f'{name}.png')) as image:
            small = image.convert('RGB').quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            small.save(FIGURES / f'{name}.png', optimize=True)


if __name__ == '__main__':
    for name in sys.argv[1:] or COMMANDS:
        draw(name)
