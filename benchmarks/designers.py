"""Thirteen kinds of circuit that designers bring: the full model beside ngspice, and `auto` at 1e-3 beside the full
model. `python designers.py ring pv` runs some of them, and `SEED=1` picks other layouts."""

import os
import sys
import tempfile
from pathlib import Path

from harness import best_in_turn, best_time, compare, note

from commands import ngspice, ngspice_version
from pymor_mess.demos._designer_decks import KINDS, circuit, netlist

import pymor_mess as pm

SEED = int(os.environ.get('SEED', 0))
SIZES = dict.fromkeys(KINDS, 2000) | dict.fromkeys(('chain', 'sram', 'nltl', 'pv'), 1200)
NGSPICE_PATIENCE = 8  # times our own run


def full_beside_ngspice(kind: str, deck: Path) -> None:
    """Both read the deck and simulate it. The start of Python, about a second, is left out."""
    version = ngspice_version()
    if version is not None:
        ours, _ = best_time(lambda: pm.read_netlist(deck).to_model().output(), budget=1.0)
        theirs, table = ngspice(deck, cap=NGSPICE_PATIENCE * ours)
        compare(f'{kind}, full', ours, version + (', stopped' if table is None else ''), theirs)


def reduced_beside_full(name: str, fom: pm.DAEModel, method: str = 'auto') -> None:
    rom, report = pm.reduce_model(fom, 1e-3, method=method)
    full, reduced = best_in_turn([fom.output, rom.output], 3 if report.fom_seconds < 0.5 else 1)
    reduced = min(reduced, report.rom_seconds)
    accuracy = f'error {report.error:.1e}; reduced in {report.offline_seconds:.1f} s'
    accuracy += f', or {report.offline_seconds / full:.0f} full runs ({report.details["search_work"]:.0f} as counted)'
    compare(f'{name}, {report.method}, {fom.order} to {rom.order}', reduced, 'our full model', full, accuracy)
    if not report.converged:
        note(f'{name} missed the tolerance')


if __name__ == '__main__':
    pm.reduce_model(circuit('opamp', 200).to_model(), 1e-2)  # loads the compiled code
    with tempfile.TemporaryDirectory() as folder:
        for kind in sys.argv[1:] or KINDS:
            deck = Path(folder, f'{kind}.sp')
            deck.write_text(netlist(kind, SIZES[kind], SEED))
            full_beside_ngspice(kind, deck)
            reduced_beside_full(kind, pm.read_netlist(deck).to_model())
    if not sys.argv[1:]:
        reduced_beside_full('large opamp', circuit('opamp', 20000, SEED).to_model(), 'condense')
