"""The compiled loops that call a module, and the arrays in which they find its blocks.

Both arrays belong to one run, since a module writes into the block of each element that it evaluates. They are copied
after they are made, so the loop fills in the addresses that point into them.

An element's terminal values are its unknowns. Its outputs are the currents out of them, and then their charges.
"""

import ctypes as ct
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from pymor_mess.core.jit import call_address, jitable
from pymor_mess.devices.osdi import abi
from pymor_mess.devices.osdi.blocks import GROUNDED, NO_NAMES, SETTING_NAMES, SETTINGS, mapped, setting_values
from pymor_mess.devices.osdi.library import Module

# The shared array starts with the addresses of seven of the module's functions, the reach of the bypass, the signed
# `_UNTYING_VOLTS`, the time of the run's first evaluation, the number of an element's states, and the places of the
# later parts.
_FUNCTIONS = (
    *('eval', 'load_residual_resist', 'load_residual_react', 'load_limit_rhs_resist', 'load_limit_rhs_react'),
    *('load_jacobian_resist', 'load_jacobian_react'),
)
_EVAL, _LOAD_CURRENTS, _LOAD_CHARGES, _LOAD_LIMITING = range(4)  # the last is for currents, and then for charges
_LOAD_CONDUCTANCES, _LOAD_CAPACITANCES, _REACH, _UNTYING, _FIRST_TIME, _STATES = range(5, 11)
_INFO, _SETTINGS, _VALUES, _RESIDUAL, _LINKS, _MODEL = range(11, 17)
_HEADER = 17

# An element's row starts with the address at which its block was linked, the slot of its reference node, a place for
# the derivatives that concern ground, and its `waits`. `_row_parts` gives the middle. It ends with the states of
# `$limit`, and the iterations that it still waits.
_LINKED, _REFERENCE, _DISCARDED, _WAITS, _IS_VOLTAGE = range(5)
_WAITING = -1

_SETTING_VALUES_AT = abi.SimParas.vals.offset
_TIME_AT = abi.SimInfo.abstime.offset
_VALUES_AT = abi.SimInfo.prev_solve.offset
_OLD_STATES_AT = abi.SimInfo.prev_state.offset
_NEW_STATES_AT = abi.SimInfo.next_state.offset
_FLAGS_AT = abi.SimInfo.flags.offset
_ABORTED = abi.ABORTED
_USUAL_FLAGS = abi.CALC_ALL | abi.ANALYSIS_TRAN
_ENABLE_LIM = abi.ENABLE_LIM
_INIT_LIM = abi.INIT_LIM
_INITIAL_SETTING = list(SETTINGS).index('iniLim')

#: The first iterations of the search for an operating point, in which one of SPICE's models limits its own voltages.
#: The search then takes SPICE's path, and so tends to find the same state of a latch.
_OWN_ITERATIONS = 30

#: A Newton step may raise a voltage against the reference node to this factor times its size, plus this many volts.
_GROWTH, _LEAST_STEP = 1.5, 0.3
#: In a transient, an element whose voltages are this close to those of its last evaluation follows its tangent there.
#: That is off by half the square of this over the thermal voltage, less than 1e-9 of a current.
_BYPASS_VOLTS = 1e-6
#: A module is evaluated with its voltages moved apart by multiples of this, and its tangent leads back. Models have
#: branches such as `if (vds <= 1e-10)`, whose automatic derivative is zero where the true one is not.
_UNTYING_VOLTS = 1e-9
#: The step of a central difference, in volts: its error is 3e-6 for an exponential, and round-off hardly counts.
_DIFFERENCE_STEP = 1e-4


@jitable
def _row_parts(count: int) -> tuple[int, int, int, int]:
    """After a flag for each unknown come the inputs, outputs and Jacobian of the last evaluation, and the block."""
    inputs = _IS_VOLTAGE + count
    outputs = inputs + count
    jacobian = outputs + 2 * count
    return inputs, outputs, jacobian, jacobian + 2 * count * count


def shared_array(
    module: Module, slots: Sequence[int], model: np.ndarray, settings: Mapping[str, float], is_p_type: bool
) -> np.ndarray:
    """The `shared` of `evaluate`, for the block `model`."""
    paras = abi.SimParas(SETTING_NAMES, None, NO_NAMES, NO_NAMES)
    info = abi.SimInfo(paras, flags=_USUAL_FLAGS)
    with_ground = max(slots) + 2
    parts: list[np.ndarray] = [
        np.frombuffer(bytes(info)),
        np.array(setting_values(settings)),
        np.zeros(with_ground),
        np.zeros(with_ground),
        np.array(_links(module, slots), float).ravel(),
        model,
    ]
    places = _HEADER + np.cumsum([0, *map(len, parts[:-1])])
    addresses = [getattr(module.descriptor, name) for name in _FUNCTIONS]  # a double holds an address exactly
    reach = 0.0 if module.digest else _BYPASS_VOLTS  # a user's module may depend on the time, or be steeper
    untying = -_UNTYING_VOLTS if is_p_type else _UNTYING_VOLTS  # as in SPICE, a channel at rest counts as forward
    header = [*addresses, reach, untying, math.nan, module.descriptor.num_states, *places]
    return np.concatenate([np.array(header, float), *parts])


def element_row(module: Module, slots: Sequence[int], connected: int, instance: np.ndarray) -> np.ndarray:
    """An element's row in the `p` of `evaluate`, for the block `instance`."""
    count = max(slots) + 1
    is_voltage = [module.nodes[slots.index(slot)].units == b'V' for slot in range(count)]
    # Of a diode and of each transistor, the last electrical terminal is one end of the junctions.
    reference = max([slot for slot in range(connected) if is_voltage[slot]], default=0)
    head = np.full(_row_parts(count)[-1], math.nan)  # nothing is near the last evaluation, before there is one
    head[_REFERENCE] = reference
    head[_IS_VOLTAGE : _IS_VOLTAGE + count] = is_voltage
    head[_WAITS] = _OWN_ITERATIONS if module.limits_itself else 0
    return np.concatenate([head, mapped(module, instance, slots), np.zeros(module.descriptor.num_states + 1)])


def waits(p: np.ndarray) -> np.ndarray:
    return p[:, _WAITS]


def _links(module: Module, slots: Sequence[int]) -> list[tuple[int, int]]:
    """For each pointer through which the module adds to a Jacobian, its offset in a block and the entry, if any."""
    count, links = max(slots) + 1, []
    for number, entry in enumerate(module.entries):
        row, column = slots[entry.nodes.node_1], slots[entry.nodes.node_2]
        is_dropped = GROUNDED in (row, column)
        resistive = module.descriptor.jacobian_ptr_resist_offset + number * ct.sizeof(ct.c_void_p)
        links.append((resistive, GROUNDED if is_dropped else row * count + column))
        if entry.react_ptr_off != abi.ABSENT:
            links.append((entry.react_ptr_off, GROUNDED if is_dropped else (count + row) * count + column))
    return links


@intrinsic
def _store(_typing: Any, address: Any, value: Any) -> Any:
    """Write `value` to memory."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[1], builder.inttoptr(values[0], values[1].type.as_pointer()))
        return context.get_dummy_value()

    return numba.void(address, value), generate


@intrinsic
def _call_eval(_typing: Any, function: Any, instance: Any, model: Any, info: Any) -> Any:
    """Call a module's `eval` with these addresses, and return its flags."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        pointer = builder.inttoptr(values[0], ir.FunctionType(ir.IntType(32), [word] * 4).as_pointer())
        return builder.call(pointer, [word(0), *values[1:]])

    return numba.uint32(function, instance, model, info), generate


def evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    count = v.shape[1]
    last_v, last_f, last_jacobian, block = _row_parts(count)
    start = np.int64(shared.ctypes.data)
    info = start + 8 * int(shared[_INFO])
    _store(info + _SETTING_VALUES_AT, start + 8 * int(shared[_SETTINGS]))
    _store(info + _TIME_AT, t)
    _store(info + _VALUES_AT, start + 8 * int(shared[_VALUES]))
    if math.isnan(shared[_FIRST_TIME]):
        shared[_FIRST_TIME] = t
    is_transient = t != shared[_FIRST_TIME]
    for d in range(len(v)):
        is_near = is_transient and shared[_REACH] > 0
        for i in range(count):
            is_near &= abs(v[d, i] - p[d, last_v + i]) <= shared[_REACH] * p[d, _IS_VOLTAGE + i]
        if not is_near:
            for i in range(count):
                p[d, last_v + i] = v[d, i] - (i + 1) * shared[_UNTYING] * p[d, _IS_VOLTAGE + i]
            _call_module(p, d, count, shared)
            if not _is_finite(p, d, last_f, block):
                if p[d, _WAITING]:
                    p[d, _WAITING] = 0.0
                    _call_module(p, d, count, shared)
                if _is_finite(p, d, last_f, last_jacobian):
                    _fill_in_derivatives(p, d, count, shared)
        for o in range(2 * count):
            value = p[d, last_f + o]
            for i in range(count):
                slope = p[d, last_jacobian + o * count + i]
                value += slope * (v[d, i] - p[d, last_v + i])
                if len(jacobian):
                    jacobian[d, o, i] = slope
            f[d, o] = value


@jitable
def _is_finite(p: np.ndarray, d: int, first: int, end: int) -> bool:
    total = 0.0
    for entry in range(first, end):
        total += p[d, entry]
    return math.isfinite(total)


@jitable
def _fill_in_derivatives(p: np.ndarray, d: int, count: int, shared: np.ndarray) -> None:
    """Put central differences in the place of the derivatives that are not finite.

    Where a parameter of zero turns off a term under a root, a module's own derivative of that root is 0 / 0.
    """
    last_v, last_f, last_jacobian, block = _row_parts(count)
    kept = p[d, :block].copy()
    for i in range(count):
        lacking = [o for o in range(2 * count) if not math.isfinite(kept[last_jacobian + o * count + i])]
        if not lacking:
            continue
        for o in lacking:
            kept[last_jacobian + o * count + i] = 0.0
        for step in (_DIFFERENCE_STEP, -_DIFFERENCE_STEP):
            p[d, last_v + i] = kept[last_v + i] + step
            _call_module(p, d, count, shared)
            for o in lacking:
                kept[last_jacobian + o * count + i] += (p[d, last_f + o] - kept[last_f + o]) / (2 * step)
        p[d, last_v + i] = kept[last_v + i]
    for entry in range(last_f, block):
        p[d, entry] = kept[entry]


@jitable
def _call_module(p: np.ndarray, d: int, count: int, shared: np.ndarray) -> None:
    """Evaluate element `d` at the inputs in its row, and leave the outputs and their Jacobian there."""
    last_v, last_f, last_jacobian, block = _row_parts(count)
    start, row = np.int64(shared.ctypes.data), np.int64(p.ctypes.data) + 8 * d * p.shape[1]
    instance, model = row + 8 * block, start + 8 * int(shared[_MODEL])
    values, residual = int(shared[_VALUES]), int(shared[_RESIDUAL])
    for i in range(count):
        shared[values + i] = p[d, last_v + i]
    info = start + 8 * int(shared[_INFO])
    states = row + 8 * (p.shape[1] - 1 - int(shared[_STATES]))
    _store(info + _OLD_STATES_AT, states)
    _store(info + _NEW_STATES_AT, states)
    is_limiting = p[d, _WAITING] > 0
    is_first = is_limiting and p[d, _WAITING] == p[d, _WAITS]
    shared[int(shared[_SETTINGS]) + _INITIAL_SETTING] = is_first
    _store(info + _FLAGS_AT, np.uint32(_USUAL_FLAGS + is_limiting * _ENABLE_LIM + is_first * _INIT_LIM))
    flags = _call_eval(int(shared[_EVAL]), instance, model, info)

    for part, load in enumerate((_LOAD_CURRENTS, _LOAD_CHARGES)):
        for i in range(count + 1):
            shared[residual + i] = 0.0
        call_address(int(shared[load]), (instance, model, start + 8 * residual))
        if is_limiting:  # from the module's own voltages to the given ones, along the tangent
            call_address(int(shared[_LOAD_LIMITING + part]), (instance, model, start + 8 * residual))
        for i in range(count):
            p[d, last_f + part * count + i] = math.nan if flags & _ABORTED else shared[residual + i]

    if p[d, _LINKED] != row:
        p[d, _LINKED] = row
        for link in range(int(shared[_LINKS]), int(shared[_MODEL]), 2):
            entry = int(shared[link + 1])
            target = _DISCARDED if entry == GROUNDED else last_jacobian + entry
            _store(instance + int(shared[link]), row + 8 * target)
    for entry in range(last_jacobian, block):
        p[d, entry] = 0.0
    call_address(int(shared[_LOAD_CONDUCTANCES]), (instance, model))
    call_address(int(shared[_LOAD_CAPACITANCES]), (instance, model, 1.0))


def limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    """Let each voltage against the reference node grow by a factor at most, and change its sign by a short step."""
    for d in range(len(v)):
        reference = int(p[d, _REFERENCE])
        old_level, new_level = safe[d, reference], v[d, reference]
        for i in range(v.shape[1]):
            old, new = safe[d, i] - old_level, v[d, i] - new_level
            highest = _GROWTH * max(old, 0.0) + _LEAST_STEP
            lowest = _GROWTH * min(old, 0.0) - _LEAST_STEP
            if not p[d, _WAITING] and p[d, _IS_VOLTAGE + i] and (new > highest or new < lowest):
                safe[d, i] = new_level + min(max(new, lowest), highest)
            else:
                safe[d, i] = v[d, i]
