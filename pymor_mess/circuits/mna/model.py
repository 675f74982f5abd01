"""From a `Circuit` to its `DAEModel`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import scipy.sparse as sps

from pymor_mess.circuits.flat import FlatCircuit
from pymor_mess.circuits.mna.ammeters import with_ammeters
from pymor_mess.circuits.mna.analyses import DEFAULT_INTERVALS, TimeGrid, Transient
from pymor_mess.circuits.mna.inputs import shared_inputs
from pymor_mess.circuits.mna.probes import normalise_probe, output_operator, probed_current
from pymor_mess.circuits.mna.time_scales import time_scales
from pymor_mess.circuits.references import sensed_currents
from pymor_mess.circuits.topology import check_topology
from pymor_mess.core import limits
from pymor_mess.core.affine import Affine
from pymor_mess.core.checks import abridged, check_count
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, evaluate, substitute, symbol, symbols_of
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.operating_point import DCSettings
from pymor_mess.operators.banks import Devices
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.scales import SOURCE_CURRENT, VOLTAGE, Quantity, Unknowns
from pymor_mess.timestepping.bdf import BDFTimeStepper
from pymor_mess.timestepping.control import ErrorControl
from pymor_mess.timestepping.interface import DAETimeStepper

_RESERVED_BY_PYMOR = frozenset({'t', 's', 'input'})
_HOLDING_SIEMENS = 1e10


def build_model(
    circuit: FlatCircuit,
    free: Sequence[str],
    outputs: Sequence[str],
    inputs: Sequence[str],
    time_stepper: DAETimeStepper | None,
    points: int | None,
    dc: bool,
) -> DAEModel:
    """See `Circuit.to_model`."""
    if not circuit.nodes:
        raise InputError(f'{circuit.title!r} has no elements, or no node but ground')
    if reserved := sorted(_RESERVED_BY_PYMOR.intersection(free)):
        raise InputError(f'pyMOR reserves the name {abridged(reserved)}: rename the parameter to vary it')
    defaults = circuit_parameters(circuit, ())
    nominal = {name: evaluate(defaults[name], {}) for name in free}
    bindings = circuit_parameters(circuit, free)
    mna = Assembler(circuit.nodes, bindings, circuit.options, dc, nominal)
    _check_conditions(circuit, mna)
    mna.time_scales = time_scales(circuit, lambda value: mna.nominal(mna.resolve(value)), dc)
    probes = list(dict.fromkeys(map(normalise_probe, outputs)))
    transient = circuit.transient

    groups = circuit.groups()
    currents = {*filter(None, (probed_current(probe, circuit) for probe in probes))}
    metered, outer_of = with_ammeters(groups, currents | {(name, '') for name in sensed_currents(groups)}, mna)
    for group in metered:
        group.kind.stamp(group, mna)
    charge, current = mna.operators()
    input_operator, sources = shared_inputs(*mna.sources(), inputs)
    unknowns = mna.unknowns()
    time_settings = _time_settings(transient, time_stepper, points, mna, nominal, current.devices)

    given, guessed = (_by_unknown(v, circuit) for v in (circuit.initial_voltages, circuit.guessed_voltages))
    runs = transient is not None and not dc
    uic = runs and transient is not None and transient.uic
    # A linear circuit needs no operating point for AC analysis or for reduction in the frequency domain.
    static = not uic and (runs or current.uses_devices or charge.uses_devices)
    ties = check_topology(circuit, groups, static, circuit.initial_voltages if runs else ())
    _tie(ties, mna)
    initial_data = None
    if uic:
        given |= {inner: given[outer] for inner, outer in outer_of.items() if outer in given}
        state = mna.initial.state(len(mna.names), {node: mna.resolve(value) for node, value in given.items()})
        initial_data = DeviceOperator(state.map(lambda vector: vector[:, None]), name='initial')
    model = DAEModel(
        operator=current,
        charge=charge,
        input_operator=input_operator,
        sources=sources,
        initial_data=initial_data,
        dc=DCSettings(
            shunt=DeviceOperator(_shunt_matrix(unknowns, current, nominal)),
            held=None if uic else _holding(given, mna),
            hint=_holding(guessed, mna),
            settle=uic,
            tied=mna.operating_point_terms(),
        ),
        output_functional=output_operator(probes, mna, circuit.nodes, circuit),
        output_names=probes,
        unknowns=unknowns,
        nominal=nominal,
        circuit=circuit,
        name=circuit.title,
        measurements=circuit.measurements.of('tran').bound(bindings),
        **time_settings,
    )
    if undefined := sorted(set(model.parameters) - set(free)):
        raise InputError(f'the parameter {abridged(undefined)} is used but not defined')
    return model


def _check_conditions(circuit: FlatCircuit, mna: Assembler) -> None:
    """Refuse parameter values for which the netlist's `.if` cards would have chosen other elements."""
    for condition, outcome in circuit.conditions.items():
        value = mna.resolve(condition)
        if isinstance(value, Expression):
            raise InputError(
                f'{abridged(sorted(value.symbols))} cannot vary, since an .if of the netlist depends on it'
            )
        if bool(value) != outcome:
            raise InputError(
                f'with this value of {abridged(sorted(condition.symbols))} an .if of the netlist chooses other cards: '
                'change the value in the netlist'
            )


def circuit_parameters(circuit: FlatCircuit, free: Collection[str] = ()) -> dict[str, Value]:
    """Each parameter, and the temperature `temper`, as a number or as an expression of those that stay `free`."""
    return _resolved({'temper': circuit.options.temperature} | circuit.parameters, free)


def default_values(circuit: FlatCircuit) -> dict[str, float]:
    """The number that each of the circuit's parameters stands for."""
    return {name: evaluate(value, {}) for name, value in circuit_parameters(circuit).items()}


def _resolved(definitions: Mapping[str, Value], free: Collection[str]) -> dict[str, Value]:
    needs = {name: () if name in free else symbols_of(value) for name, value in definitions.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise InputError(f'parameters are defined by each other: {" -> ".join(error.args[1])}') from None
    bindings: dict[str, Value] = {}
    for name in filter(definitions.__contains__, order):
        bindings[name] = symbol(name) if name in free else substitute(definitions[name], bindings)
    return bindings


def _by_unknown(voltages: Mapping[str, Value], circuit: FlatCircuit) -> dict[int, Value]:
    if unknown := [node for node in voltages if node not in circuit.nodes]:
        raise InputError(f'a voltage is given for {abridged(unknown)}, but there is no such node')
    return {circuit.nodes[node]: value for node, value in voltages.items()}


def _shunt_matrix(unknowns: Unknowns, current: DeviceOperator, nominal: Mapping[str, float]) -> sps.csr_array:
    """One siemens from each node to ground. A behavioural voltage source overrules that, so its own voltage counts."""

    def rows_of(quantity: Quantity) -> np.ndarray:
        return np.array([kind == quantity for kind in unknowns.quantities])[unknowns.kinds]

    shunt = sps.diags_array(rows_of(VOLTAGE).astype(float), format='csr')
    if not current.uses_devices:
        return shunt
    behavioural = rows_of(SOURCE_CURRENT) & (abs(current.scatter).sum(axis=1) > 0)
    if not behavioural.any():
        return shunt
    return shunt + sps.diags_array(behavioural.astype(float)) @ current.matrix.at(dict(nominal))


def _holding(voltages: Mapping[int, Value], mna: Assembler) -> DeviceOperator | None:
    """Ties nodes to their voltages through a conductance, which a voltage source at the same node overrules."""
    if not voltages:
        return None
    size, nodes, values = len(mna.names), np.array(list(voltages)), mna.array(list(voltages.values()))
    currents = np.zeros(size, values.dtype)
    currents[nodes] = -_HOLDING_SIEMENS * values
    conductances = Affine.from_entries([(nodes, nodes, np.full(len(nodes), _HOLDING_SIEMENS))], (size, size))
    return DeviceOperator(conductances, offset=currents)


def _tie(ties: np.ndarray, mna: Assembler) -> None:
    """Drain each part that hangs on capacitors by the sum of its voltages, at its first node.

    No other current leaves the part, so that sum is zero. SPICE's gmin stepping ends there too.
    """
    first_nodes, nodes = ties
    mna.add_at_operating_point((first_nodes, mna.GROUND), (nodes, mna.GROUND), 1.0)


def _time_settings(
    transient: Transient | None,
    stepper: DAETimeStepper | None,
    points: int | None,
    mna: Assembler,
    nominal: Mapping[str, float],
    devices: Devices,
) -> dict[str, Any]:
    """The arguments of `DAEModel` that say how long a run lasts, how it steps and when its results come."""
    if points is not None:
        limits.check_limit('output points', check_count('points', points, 2), limits.MAX_POINTS)
    end = None if transient is None else mna.resolve(transient.stop)
    settings: dict[str, Any] = {'T': end, 'time_stepper': stepper, 'num_values': points}
    if transient is None or stepper is not None:
        return settings
    grid = TimeGrid.of(transient, lambda value: evaluate(mna.resolve(value), nominal))
    if points is None:
        settings['num_values'], settings['output_span'] = grid.rows()
    if mna.dc:  # the transient will hardly be run, so its limits do not apply
        return settings | {'time_stepper': BDFTimeStepper(DEFAULT_INTERVALS, 5, ErrorControl())}
    intervals = settings['num_values'] - 1
    limits.check_limit('output points in .tran (lengthen its step, or ask for fewer)', intervals, limits.MAX_POINTS)
    discontinuous = any(bank.law.discontinuous for bank in devices.banks)
    steps = grid.least_steps(not len(devices), discontinuous)
    return settings | {'time_stepper': BDFTimeStepper(steps, 5, ErrorControl())}
