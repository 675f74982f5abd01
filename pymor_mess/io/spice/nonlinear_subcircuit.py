"""`reduce_subcircuit`: from a nonlinear subcircuit in its bench to the cards of a smaller one."""

import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.model import default_values
from pymor_mess.circuits.values import map_expressions
from pymor_mess.core.checks import check_fraction
from pymor_mess.core.errors import AccuracyWarning, InputError, NetlistWarning
from pymor_mess.core.expressions import substitute
from pymor_mess.devices.device import Device
from pymor_mess.io.spice.benches import read_bench
from pymor_mess.io.spice.reader import Subcircuit, read_subcircuit
from pymor_mess.io.spice.writer import format_netlist
from pymor_mess.models.reduced_subcircuit import ReducedSubcircuit
from pymor_mess.reductors.report import ReductionReport
from pymor_mess.reductors.subcircuit.benches import Bench
from pymor_mess.reductors.subcircuit.block import PinnedBlock, is_semiconductor
from pymor_mess.reductors.subcircuit.search import reduce_block

DEFAULT_TOL = 3e-3


def reduce_subcircuit(
    path: str | Path, name: str, tol: float = DEFAULT_TOL, *, values: Mapping[str, float] | None = None
) -> tuple[ReducedSubcircuit, ReductionReport]:
    """Reduce a subcircuit of resistors, capacitors and many like semiconductors, for use in another simulator.

    The pins stay exact, the inner nodes are projected onto a basis from MESS, and a few of the devices stand for all,
    with positive weights. It is trained on the bench, and on runs that change the loads and drive every pin.

    Parameters
    ----------
    path
        A netlist with the subcircuit, one or more instances of it, and `.tran`.
    name
        The subcircuit.
    tol
        The bound on the error of each pin's voltage over its swing. It is measured on the training runs, and on runs
        with other loads and drives.
    values
        New values for the netlist's `.param`s.

    Returns
    -------
    rom
        The model, for `export_spice` and `save_rom`.
    report
        If the tolerance is missed, `report.converged` is false and there is an `AccuracyWarning`.

    Raises
    ------
    InputError
        If the netlist is no bench for the subcircuit, the subcircuit holds other elements, or no reduced model would
        be faster than it, as for logic.
    ConvergenceError
        If the original cannot be simulated.
    """
    tol = check_fraction('tol', tol)
    path = Path(path)
    with warnings.catch_warnings(action='ignore', category=NetlistWarning):  # reading the bench gives them
        found = read_subcircuit(path, name)
    if not is_nonlinear(found):
        raise InputError(f'{found.name} has no semiconductors: read_port_model and reduce_model take a linear network')
    if found.circuit.initial_voltages:
        raise InputError(f'{found.name} has .ic cards, whose nodes a reduced model does not have: remove them')
    outer, instances = read_bench(path, found.name)

    values = {key.lower(): value for key, value in (values or {}).items()}
    if unknown := sorted(set(values) - set(outer.parameters) - set(found.circuit.parameters)):
        raise InputError(f'there is no .param {unknown[0]} to set')
    outer.parameters = found.circuit.parameters = {**found.circuit.parameters, **outer.parameters}
    outer = outer.with_values(values)
    inner = _with_numbers(found.circuit.with_values(values))

    # A global node is one more pin. A pin without elements, or one that is ground by its name, is none.
    pins = [pin.lower() for pin in found.pins]
    used = [pin for pin in dict.fromkeys([*pins, *found.global_nodes]) if pin in inner.nodes]
    connections = [dict(zip(pins, nodes, strict=True)) | {n: n for n in found.global_nodes} for nodes in instances]
    bench = Bench(outer, [[connected[pin] for pin in used] for connected in connections])

    reduced, report = reduce_block(PinnedBlock(inner, used), bench, tol)
    if not report.converged:
        message = f'the tolerance {tol:g} was missed: the measured error is {report.error:.2e}'
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    header = _header(path, inner, report)
    return ReducedSubcircuit(found.name, found.pins, found.global_nodes, _cards(reduced), header), report


def is_nonlinear(subcircuit: Subcircuit) -> bool:
    return any(map(is_semiconductor, subcircuit.circuit.groups()))


def _with_numbers(circuit: Circuit) -> Circuit:
    """Put the parameters' values in their places, so that the cards need nothing of the netlist."""
    bind = partial(substitute, bindings=default_values(circuit))
    bound: dict[int, Device] = {}
    for _, _, devices in circuit.columns():
        originals = devices.copy()  # keeps them alive, and so their ids apart
        for k, device in enumerate(originals):
            if id(device) not in bound:
                bound[id(device)] = map_expressions(device, bind)
            devices[k] = bound[id(device)]
        bound.clear()
    circuit.options = map_expressions(circuit.options, bind)
    circuit.parameters = {}
    circuit.models = {name: map_expressions(model, bind) for name, model in circuit.models.items()}
    return circuit


def _cards(circuit: Circuit) -> tuple[str, ...]:
    """The elements and their models."""
    lines = format_netlist(circuit).splitlines()
    return tuple(line for line in lines if line[0] not in '.*' or line.startswith('.model '))


def _header(path: Path, circuit: Circuit, report: ReductionReport) -> tuple[str, ...]:
    details, options = report.details, circuit.options
    verdict = 'holds' if report.converged else 'was MISSED'
    return (
        f'{details["states"]} states and {details["devices"]} of {details["original_devices"]} devices, '
        f'trained in the bench {path.name!r} at {options.temperature:g} C, with .option scale={options.scale:g}.',
        f'It was trained for edges of about {details["edge_time"]:.2g} s, and these voltages at its pins:',
        *(f'  {pin}: {low:.3g} V to {high:.3g} V' for pin, (low, high) in details['pin_ranges'].items()),
        f'The largest error at a pin, also with other loads and drives, was {report.error:.1e} of its swing; '
        f'the tolerance {report.tolerance:g} {verdict}.',
        'The device models are copies, so their corner is fixed. Do not use it for noise or mismatch.',
    )
