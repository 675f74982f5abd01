"""Reduce a mesh of clamping diodes in its test bench to a small SPICE subcircuit, and try it in another bench."""

from itertools import product
from pathlib import Path

from matplotlib.figure import Figure

import pymor_mess as pm

TRAINING_BENCH = 'V1 a 0 sin(0 4.5 75meg)\nRs a in 5\nRl out 0 1k\nCl out 0 10p'
OTHER_BENCH = 'V1 a 0 pulse(-2 6 2n 1n 1n 8n 20n)\nRs a out 10\nL1 in b 10n\nCl b 0 100p\nRl b 0 20'


def mesh(side: int) -> str:
    """The subcircuit `mesh`: a grid of resistors with a capacitor and a diode on every node."""
    pins = {(0, 0): 'in', (side - 1, side - 1 - side // 3): 'out'}
    nodes = {(i, j): pins.get((i, j), f'n{i}_{j}') for i, j in product(range(side), repeat=2)}
    cards = ['* a clamped mesh', '.subckt mesh in out', f'.model clamp d(is={1e-10 / side**2})']
    for (i, j), node in nodes.items():
        cards += [f'Rh{i}_{j} {node} {nodes[i, j + 1]} 2'] if j + 1 < side else []
        cards += [f'Rv{i}_{j} {node} {nodes[i + 1, j]} 2'] if i + 1 < side else []
        cards += [f'C{i}_{j} {node} 0 {1e-9 / side**2}', f'D{i}_{j} {node} 0 clamp']
    return '\n'.join([*cards, '.ends', ''])


def bench(library: Path, cards: str) -> str:
    return f'a bench\n.include {library.name}\nX1 in out mesh\n{cards}\n.save v(in) v(out)\n.tran 0.05n 40n\n.end\n'


def run(quick: bool, folder: Path) -> None:
    original = folder / 'subcircuit-original.sp'
    reduced = folder / 'subcircuit-reduced.sp'
    netlist = folder / 'subcircuit-bench.sp'
    original.write_text(mesh(10 if quick else 40))
    netlist.write_text(bench(original, TRAINING_BENCH))
    rom, report = pm.reduce_subcircuit(netlist, 'mesh', 0.01 if quick else 0.003)
    print(report)
    pm.export_spice(rom, reduced)

    figure = Figure()
    axes = figure.subplots()
    outputs = []
    for library, style in (original, '-'), (reduced, '--'):
        netlist.write_text(bench(library, OTHER_BENCH))
        result = pm.read_netlist(netlist).to_model().compute(output=True, times=True)
        outputs.append(result['output'])
        for pin, voltages in zip(('in', 'out'), result['output'], strict=True):
            axes.plot(result['times'], voltages, style, label=f'v({pin}), {library.stem.removeprefix("subcircuit-")}')
    print(f'error when pulses drive the output into an LC load, which trained nothing: {pm.output_error(*outputs):.1e}')
    axes.set_xlabel('time (s)')
    axes.legend()
    figure.savefig(folder / 'subcircuit.png')
