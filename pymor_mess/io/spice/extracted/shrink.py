"""`shrink_netlist`: a post-layout netlist with the same devices and fewer parasitics."""

import re
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pymor_mess import __version__
from pymor_mess.core.checks import check_fraction, check_positive
from pymor_mess.core.errors import InputError, NetlistWarning, PerformanceWarning
from pymor_mess.core.garbage import without_garbage_collection
from pymor_mess.io.decoding import start_of_text
from pymor_mess.io.replacing import check_writable, planned_outputs, replacing
from pymor_mess.io.spice.extracted.outline import Cell, Outline
from pymor_mess.io.spice.extracted.parasitics import CellNetwork, NetworkReader
from pymor_mess.io.spice.extracted.report import ShrinkReport
from pymor_mess.io.spice.extracted.rewriting import rewrite
from pymor_mess.reductors.parasitics.network import RCNetwork
from pymor_mess.reductors.parasitics.repair import without_negative_capacitors
from pymor_mess.reductors.parasitics.shrinking import shrink_network

_WORTHWHILE_RATIO = 1.2  # with less, a simulation gains no time that one would notice
_OTHER_FORMATS = {
    'SPEF': re.compile(r'^\*SPEF\s', re.MULTILINE),
    "Spectre's language": re.compile(r'^\s*(simulator\s+lang\s*=\s*spectre|subckt\s)', re.MULTILINE),
}


class _Outcome(NamedTuple):
    counts: tuple[int, int, int]
    error: float
    added_capacitance: float


def shrink_netlist(
    path: str | Path, out: str | Path, *, tol: float = 0.01, fmax: float = 1e9, merge: bool = False
) -> ShrinkReport:
    """Write a post-layout netlist again, with the same subcircuits and devices but fewer resistors and capacitors.

    A parasitic is an R or C with two nodes and a bare number. Quick nodes are eliminated (Sheehan, "Realizable
    reduction of RC networks") and capacitors are lumped. Values stay positive, and the capacitance between any two nets
    is kept. No device model is needed, and lines that need no change stay as they are written.

    Parameters
    ----------
    path
        The netlist. Files that it includes are read too, and those that change become part of the result.
    out
        The file to write. An existing one is replaced only on success.
    tol
        The largest change of a terminal's voltage, over the swing, with stand-ins for the devices.
    fmax
        The highest frequency at which `tol` holds, in Hz.
    merge
        Also join terminals whose voltages hardly differ. This renames nodes on device lines, and DC is no longer exact.

    Returns
    -------
    The counts before and after, and the estimated error.

    Raises
    ------
    InputError
        If the netlist cannot be read or has no parasitics, or `out` is a file that is read.

    Warns
    -----
    NetlistWarning
        If negative capacitors were repaired, an included file is missing, or nothing tells the pins.
    PerformanceWarning
        If there is little to remove.
    """
    tol = check_fraction('tol', tol)
    fmax = check_positive('fmax', fmax)
    out = Path(out)
    check_writable(out)
    with without_garbage_collection():
        with planned_outputs(out):
            outline = Outline(Path(path))
        cells = _cells_to_shrink(outline)
        results = [_shrink_cell(cell, tol, fmax, merge) for cell in cells]
        with replacing(out) as temporary, temporary.open('w', encoding='utf-8') as file:
            file.writelines(f'{line}\n' for line in outline.source.lines(out.parent))

    before = np.sum([_counts_as_written(cell) for cell in cells], axis=0).tolist()
    after = np.sum([result.counts for result in results], axis=0).tolist()
    nodes, resistors, capacitors = zip(before, after, strict=True)
    report = ShrinkReport(
        nodes=nodes,
        resistors=resistors,
        capacitors=capacitors,
        devices=sum(map(_count_devices, cells)),
        error=max(result.error for result in results),
        tol=tol,
        fmax=fmax,
        merge=merge,
        negative_capacitors=sum(value < 0 for cell in cells for value in cell.capacitors.values),
        added_capacitance=sum(result.added_capacitance for result in results),
    )
    _warn_of(report, sum(map(_count_other_passives, cells)))
    return report


def _cells_to_shrink(outline: Outline) -> list[CellNetwork]:
    """The cells that have parasitics. The subcircuits of single nets become part of theirs, and are removed."""
    reader = NetworkReader(outline)
    networks = [reader.network(cell) for cell in outline.cells if not _is_device_model(cell, outline)]
    nets = Counter(definition for network in networks for _, definition in network.nets)
    if nets:
        _remove_unused(nets, outline)
    cells = [network for network in networks if network.last_parasitic and network.cell not in nets]

    for cell in outline.cells:
        if cell.unread is not None:
            source, card = cell.unread
            problem = f'cannot find the file of {source.cards[card]}'
            if any(network.cell is cell for network in cells):
                raise source.error(card, f'{problem}, whose elements may need any node')
            warnings.warn(f'{source.error(card, problem)}; what it holds is not shrunk', NetlistWarning, stacklevel=3)
    for network in filter(CellNetwork.lacks_pins, cells):
        _report_unknown_pins(network)
    if not cells:
        raise InputError(_why_no_parasitics(outline.source.path))
    return cells


def _why_no_parasitics(path: Path) -> str:
    start = start_of_text(path)
    for name, mark in _OTHER_FORMATS.items():
        if mark.search(start):
            return f'{path} is written in {name}, which is not read: have the extractor write SPICE or DSPF'
    return f'{path} has no parasitics: no R or C has just two nodes and a number'


def _report_unknown_pins(top: CellNetwork) -> None:
    assert top.last_parasitic is not None
    source, card = top.last_parasitic
    if not _count_devices(top):
        raise source.error(card, 'no pin or device tells which nodes must stay: shrink the file that includes this')
    message = (
        f'{source.path.name} has parasitics outside any .subckt, and no sources, so its pins are not known. The nodes '
        "of devices and each net's own name (out, for out.n1 or out:1) count as such. Name any other node that your "
        'bench connects to in a .global card, or it may vanish'
    )
    warnings.warn(message, NetlistWarning, stacklevel=4)


def _is_device_model(cell: Cell, outline: Outline) -> bool:
    """A subcircuit with parameters or models, from an included file, belongs to the foundry."""
    return bool(cell.frame) and cell.has_settings and cell.frame[0][0] is not outline.source


def _remove_unused(flattened: Counter[Cell], outline: Outline) -> None:
    """Remove each net's definition, unless more cards name it than were flattened."""
    names = {definition.name.lower() for definition in flattened}
    uses: Counter[str] = Counter()
    for cell in outline.cells:
        for source, card in cell.elements + cell.optional:
            if source.cards[card][0] in 'xX':
                uses.update(names.intersection(source.cards[card].lower().split()[1:]))
    for definition, count in flattened.items():
        if uses[definition.name.lower()] == count:
            for source, card in definition.frame + definition.elements:
                source.remove(card)


def _shrink_cell(cell: CellNetwork, tol: float, fmax: float, merge: bool) -> _Outcome:
    repaired, added = without_negative_capacitors(cell.network)
    result = shrink_network(repaired, tol, fmax, merge)
    counts = _counts(result.network)
    _, resistors, capacitors = _counts_as_written(cell)
    if cell.nets or counts[1:] != (resistors, capacitors):
        joined = ', close terminals joined' if merge else ''
        comment = f'Parasitics shrunk by pymor_mess {__version__}: tolerance {tol:g} up to {fmax:g} Hz{joined}.'
        rewrite(cell, result, comment)
    return _Outcome(counts, result.error, added)


def _counts_as_written(cell: CellNetwork) -> tuple[int, int, int]:
    return _counts(cell.network)[0], len(cell.resistors.values), len(cell.capacitors.values)


def _counts(network: RCNetwork) -> tuple[int, int, int]:
    """Nodes, resistors and capacitors."""
    used = network.terminals()
    used[network.conductances.indices] = True
    used[network.capacitances.indices] = True
    return int(used.sum()), network.conductances.nnz // 2, network.capacitances.nnz // 2


def _count_devices(cell: CellNetwork) -> int:
    parasitics = sum(place is not None for place in cell.resistors.places + cell.capacitors.places)
    return len(cell.cell.elements) - parasitics - len(cell.nets)


def _count_other_passives(cell: CellNetwork) -> int:
    """The R and C cards that count as devices."""
    return sum(source.cards[card][0] in 'rRcC' for (source, card), _ in cell.devices)


def _warn_of(report: ShrinkReport, other_passives: int) -> None:
    if report.negative_capacitors:
        message = (
            f'repaired {report.negative_capacitors} negative capacitors: they are removed, and the others between the '
            'same nets are scaled to keep their total'
        )
        if report.added_capacitance:
            message += f'; totals that were negative, by {report.added_capacitance:.3g} F in all, are now zero'
        warnings.warn(message, NetlistWarning, stacklevel=3)
    if report.ratio < _WORTHWHILE_RATIO:
        advice = 'merging terminals, a larger tolerance or a lower fmax may remove more'
        if report.merge:
            advice = advice.removeprefix('merging terminals, ')
        if not report.resistors[0]:
            advice = 'there are no resistors, so each net is one node already'
        if other_passives > report.resistors[0]:
            advice = (
                f'{other_passives} R and C cards have a model, parameters or an expression, and so count as devices'
            )
        warnings.warn(f'little was removed: {advice}', PerformanceWarning, stacklevel=3)
