"""Saving a circuit as a netlist."""

from pathlib import Path

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.io.replacing import replacing
from pymor_mess.io.spice.writer import format_netlist


def write_netlist(circuit: Circuit, path: str | Path) -> None:
    """Write `circuit` as a flat netlist with its parameters and analyses, for `read_netlist` or ngspice.

    An element whose name lacks the letter of its kind gets it, so that `x1.r1` becomes `r.x1.r1`. A failure leaves an
    existing file as it was.
    """
    with replacing(path) as temporary:
        temporary.write_text(format_netlist(circuit), encoding='utf-8')
