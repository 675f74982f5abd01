"""Reduced models as subcircuits for other simulators."""

import textwrap
from pathlib import Path

from pymor.models.iosys import LTIModel, SecondOrderModel

from pymor_mess import __version__
from pymor_mess.io.replacing import replacing
from pymor_mess.io.spice.linear_export import linear_subcircuit
from pymor_mess.models.reduced_subcircuit import ReducedSubcircuit

_LINE_LENGTH = 120  # a foundry's card has thousands of characters, which not every simulator takes on one line


def export_spice(rom: LTIModel | SecondOrderModel | ReducedSubcircuit, path: str | Path) -> None:
    """Write a model as a `.subckt`.

    A `ReducedSubcircuit`, or a linear model with `ports`, replaces the subcircuit that it came from: it has the same
    name and pins. Any other becomes a signal block, with a pin that senses the voltage for each input, then one that
    drives a voltage for each output.

    Parameters
    ----------
    rom
        A `ReducedSubcircuit`, or a real `LTIModel` or `SecondOrderModel` in continuous time, without parameters.
    path
        The file to write. An existing one is replaced only on success.

    Raises
    ------
    InputError
        If the model is of another kind, too large or too ill-conditioned, or the file cannot be written.

    Warns
    -----
    PerformanceWarning
        If a linear model takes more elements than the network that it came from.
    """
    lines = _nonlinear_subcircuit(rom) if isinstance(rom, ReducedSubcircuit) else linear_subcircuit(rom)
    with replacing(path) as temporary:
        temporary.write_text('\n'.join([*lines, '']), encoding='utf-8')


def _nonlinear_subcircuit(rom: ReducedSubcircuit) -> list[str]:
    return [
        f'* {rom.name}: reduced by pymor_mess {__version__}',
        *(f'* {line}' for line in rom.header),
        *(f'.global {node}' for node in rom.global_nodes),
        f'.subckt {rom.name} {" ".join(rom.pins)}',
        *(line for card in rom.cards for line in _wrapped(card)),
        f'.ends {rom.name}',
    ]


def _wrapped(card: str) -> list[str]:
    return textwrap.wrap(card, _LINE_LENGTH, subsequent_indent='+ ', break_long_words=False, break_on_hyphens=False)
