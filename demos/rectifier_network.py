"""ROMR on a netlist: a fast rectifier that feeds a large, slow RC network."""

from pathlib import Path

from pymor_mess.demos._plots import plot_comparison

import pymor_mess as pm


def deck(sections: int, periods: int = 100) -> str:
    """A half-wave rectifier at 100 kHz, with an RC line of 400 Ohm and 2 uF between it and its load."""
    lines = [
        'rectifier and RC network',
        '.param amp=5',
        '.model rectifier d is=1e-12 n=1.2',
        'v1 in 0 sin(0 {amp} 100k)',
        'rs in a 50',
        'd1 a b rectifier',
        'cb b 0 20n',
        'rb b n0 200',
        'c0 n0 0 0.5u',
    ]
    for i in range(1, sections + 1):
        lines += [f'r{i} n{i - 1} n{i} {400 / sections}', f'c{i} n{i} 0 {2e-6 / sections}']
    analysis = [f'.tran 0.5u {10 * periods}u', f'.print tran v(b) v(n0) v(n{sections})']
    return '\n'.join([*lines, f'rl n{sections} 0 2k', *analysis, '.end', ''])


def run(quick: bool, folder: Path) -> None:
    path = folder / 'rectifier-network.cir'
    path.write_text(deck(300, 30) if quick else deck(20000))
    fom = pm.read_netlist(path).to_model()
    print(f'suggested {pm.suggest_partition(fom)}')
    rom, report = pm.reduce_model(fom, tol=1e-2, method='romr')
    print(report)
    details = report.details
    print(f'fast      {", ".join(details["fast"])}')
    print(f'steps     {details["macro_steps"]} macro steps of {details["micro_steps"]} micro steps')
    full = fom.compute(output=True, times=True)
    names = fom.output_names
    plot_comparison(folder / 'rectifier-network.png', full['times'], full['output'], rom.output(), names)
