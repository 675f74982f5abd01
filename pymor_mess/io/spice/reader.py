"""Reading SPICE netlists. docs/netlists.md lists what is supported."""

import re
from pathlib import Path
from typing import NamedTuple

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import NetlistError
from pymor_mess.core.garbage import without_garbage_collection
from pymor_mess.io.spice.cards import CardReader
from pymor_mess.io.spice.conditionals import choose_at_top_level
from pymor_mess.io.spice.controls import Controls
from pymor_mess.io.spice.flatten import Flattener
from pymor_mess.io.spice.parameters import Parameters
from pymor_mess.io.spice.scopes import Deck


class Subcircuit(NamedTuple):
    """One `.subckt` as a flat circuit. `name` and `pins` are as spelled; the circuit's nodes are in lower case."""

    circuit: Circuit
    name: str
    pins: tuple[str, ...]
    global_nodes: tuple[str, ...]


def read_netlist(path: str | Path) -> Circuit:
    """Read a SPICE netlist, which may be compressed, with the meaning that ngspice gives it.

    Subcircuits are flattened: node `n` of instance `x2` within `x1` is `x1.x2.n`. Top-level parameters stay symbolic,
    so that `Circuit.to_model` can set or vary them.

    Cards that do not change the circuit are passed over with one `NetlistWarning`.

    Parameters
    ----------
    path
        The netlist's file.

    Returns
    -------
    The circuit, with the netlist's parameters, analyses, probes, measurements and steps.

    Raises
    ------
    NetlistError
        With file and line, for what is not valid or not supported. It has a line for each cause.
    InputError
        If the file cannot be read.
    """
    return read_netlist_with(Path(path), Flattener)


def read_netlist_with(path: Path, flattener: type[Flattener]) -> Circuit:
    """Like `read_netlist`, with another way to expand the subcircuits."""
    with without_garbage_collection():
        circuit, deck, parameters = _open(Path(path))
        controls = Controls(deck, parameters, circuit)
        with deck.faults.reported():
            controls.read()
            flattener(deck, parameters, circuit).flatten(deck.top)
        if not circuit.nodes:
            known = [scope.name for scope in deck.top.subcircuits.values()]
            hint = f', only the subcircuits {abridged(known)}' if known else ''
            raise NetlistError(f'there are no elements between nodes{hint}', path)
        controls.finish()
        _finish(circuit, deck, parameters)
        controls.read_runs()
    deck.notes.warn()
    return circuit


def read_subcircuit(path: str | Path, name: str) -> Subcircuit:
    """Read one subcircuit of a netlist or library, with the defaults of its parameters and the file's options."""
    with without_garbage_collection():
        circuit, deck, parameters = _open(Path(path))
        if (scope := deck.top.subcircuits.get(name.lower())) is None:
            known = abridged([scope.name for scope in deck.top.subcircuits.values()])
            raise NetlistError(f'there is no subcircuit {name}; the file has: {known}', path)
        with deck.faults.reported():
            Controls(deck, parameters, circuit).read()
            circuit.title, circuit.transient, circuit.sweep = scope.name, None, None
            Flattener(deck, parameters, circuit).flatten(scope)
        _finish(circuit, deck, parameters)
    deck.notes.warn()
    shared = tuple(node for node in circuit.nodes if node in deck.global_nodes or node.startswith('$g_'))
    return Subcircuit(circuit, scope.name, tuple(scope.pins), shared)


def _open(path: Path) -> tuple[Circuit, Deck, Parameters]:
    circuit = Circuit()
    deck = Deck(circuit.places)
    reader = CardReader(path, deck.places, deck.notes)
    deck.read(reader)
    choose_at_top_level(deck, circuit)
    circuit.title = re.sub(r'^[*\s]*(?i:\.title\b)?\s*', '', reader.title) or path.name
    return circuit, deck, Parameters(deck)


def _finish(circuit: Circuit, deck: Deck, parameters: Parameters) -> None:
    circuit.parameters, circuit.models = parameters.definitions(), deck.top.built_models
    deck.top.elements.clear()  # the deck is a reference cycle, which would keep all the text for long
