"""Expressions of the unknowns as tables of numbers, and the device law that interprets them.

A program has one row (operation, a, b, c) for each instruction. a, b and c number registers: first the terminal
values, then the parameters, then the time, then the result of each instruction. The last register is the output.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.jit import borrowed, jitable, kernel
from pymor_mess.devices.program_operations import (
    ABS,
    ALMOST_ZERO,
    IF,
    MULTIPLY,
    OPERATION_NAMES,
    RESTRICTED,
    arithmetic,
    beyond_domain,
    binary,
    unary,
)
from pymor_mess.operators.banks import BankSizes, DeviceLaw

_DOMAIN_SLACK = 1e-6  # for round-off and Newton's tolerance
_MOST_GROWTH = 20.0  # of a terminal value in one iteration
_WAITING = -1  # the last column of the table, and no register
_MOST_WAITING = 12  # iterations, for a terminal value to leave zero
_BATCH = 64  # devices that are evaluated together; their registers stay in the processor's cache

# A register holds its value, the derivatives of that by the last two operands, and the output's derivative by it.
_VALUE, _BY_A, _BY_B, _ADJOINT = range(4)
_INFINITY = _BY_A  # the time has no operands, so its register also holds what stands in for 1 / 0


def _sizes(table: np.ndarray, program: np.ndarray) -> BankSizes:
    """A program may come from a file, and compiled code does not check its indices."""
    if not table.size or not float(table[0, -1]).is_integer():
        raise InputError('the last parameter of a program must be the number of its terminals')
    if not len(program) or len(program) % 4 or (program != np.floor(program)).any() or program.min() < 0:
        raise InputError('a program must consist of instructions of four whole numbers, none negative')
    terminals, columns = int(table[0, -1]), table.shape[1]
    instructions = program.reshape(-1, 4)
    filled_registers = terminals + columns + 1 + np.arange(len(instructions))
    if instructions[:, 0].max() >= len(OPERATION_NAMES) or (filled_registers <= instructions[:, 1:].T).any():
        raise InputError('a program holds an unknown operation, or reads a register before it is filled')
    return terminals, 1, columns, len(program)


@jitable
def _first_result(inputs: int, p: np.ndarray) -> int:
    """The register of the first instruction. The time takes the place of the table's last column."""
    return inputs + p.shape[1]


@jitable
def _registers(inputs: int, p: np.ndarray, program: np.ndarray, devices: int) -> np.ndarray:
    """For each register the rows `_VALUE` to `_ADJOINT`, with a column for each of the `devices`."""
    return np.empty((_first_result(inputs, p) + len(program) // 4, 4, devices))


@jitable
def _run(program: np.ndarray, v: np.ndarray, p: np.ndarray, t: float, work: np.ndarray) -> None:
    """Fill the registers `work` for a batch of devices. Each instruction is decoded once for all of them."""
    first = _first_result(v.shape[1], p)
    _load(v, p, t, work)
    for r in range(first, len(work)):
        _execute(program, first, r, work, len(v))
    for d in range(len(v)):
        work[-1, _ADJOINT, d] = 1.0
    for r in range(len(work) - 1, first - 1, -1):
        _pass_back(program, first, r, work, len(v))


@jitable
def _load(v: np.ndarray, p: np.ndarray, t: float, work: np.ndarray) -> None:
    """Fill the registers of the terminal values, the parameters and the time."""
    inputs = v.shape[1]
    time = _first_result(inputs, p) - 1
    for d in range(len(v)):
        infinity = 1 / ALMOST_ZERO
        for i in range(time):
            work[i, _VALUE, d] = v[d, i] if i < inputs else p[d, i - inputs]
            work[i, _ADJOINT, d] = 0.0
            # Until the search has moved a terminal, 1 / 0 and ln 0 count as zero: huge values would drown the rest.
            if i < inputs and v[d, i] == 0 and p[d, _WAITING]:
                infinity = 0.0
        work[time, _VALUE, d] = t
        work[time, _ADJOINT, d] = 0.0
        work[time, _INFINITY, d] = infinity


@jitable
def _execute(program: np.ndarray, first: int, r: int, work: np.ndarray, devices: int) -> None:
    """Fill register r. The `first` instruction's register follows that of the time."""
    at = 4 * (r - first)
    operation = int(program[at])
    a, b, c = int(program[at + 1]), int(program[at + 2]), int(program[at + 3])
    if operation <= MULTIPLY:  # most instructions, in a loop that vectorises
        for d in range(devices):
            _store(work, r, d, arithmetic(operation, work[a, _VALUE, d], work[b, _VALUE, d]))
        return
    for d in range(devices):
        x, y = work[a, _VALUE, d], work[b, _VALUE, d]
        infinity = work[first - 1, _INFINITY, d]
        if operation == IF:
            result = (y, 1.0, 0.0) if x != 0 else (work[c, _VALUE, d], 0.0, 1.0)
        elif operation < ABS:
            result = binary(operation, x, y, infinity)
        else:
            value, slope = unary(operation, x, infinity)
            result = value, slope, 0.0
        _store(work, r, d, result)


@jitable
def _store(work: np.ndarray, r: int, d: int, result: tuple[float, float, float]) -> None:
    work[r, _VALUE, d], work[r, _BY_A, d], work[r, _BY_B, d] = result
    work[r, _ADJOINT, d] = 0.0


@jitable
def _pass_back(program: np.ndarray, first: int, r: int, work: np.ndarray, devices: int) -> None:
    """The chain rule, from register r to the last two of its operands."""
    at = 4 * (r - first)
    at += 2 if program[at] == IF else 1
    a, b = int(program[at]), int(program[at + 1])
    for d in range(devices):
        adjoint = work[r, _ADJOINT, d]
        if adjoint != 0:  # a branch that is not taken may hold infinities
            work[a, _ADJOINT, d] += adjoint * work[r, _BY_A, d]
            work[b, _ADJOINT, d] += adjoint * work[r, _BY_B, d]


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    work = _registers(v.shape[1], p, shared, min(len(v), _BATCH))
    for start in range(0, len(v), _BATCH):
        end = min(start + _BATCH, len(v))
        _run(*borrowed((shared, v[start:end], p[start:end], t, work)))
        for d in range(start, end):
            f[d, 0] = work[-1, _VALUE, d - start]
            for i in range(v.shape[1]):
                jacobian[d, 0, i] = work[i, _ADJOINT, d - start]


def _check(v: np.ndarray, p: np.ndarray, shared: np.ndarray, times: np.ndarray) -> tuple[int, str] | None:
    if not np.isin(shared[::4], RESTRICTED).any():
        return None
    step, device, operation, argument = _first_outside_domain(np.ascontiguousarray(v), p, shared, times)
    if step < 0:
        return None
    call = f'{OPERATION_NAMES[operation]}({argument:.3g})'
    return device, f'takes {call} at t = {times[step]:.6g}, which has no value; the nearest one stands in for it'


@kernel
def _first_outside_domain(v: np.ndarray, p: np.ndarray, program: np.ndarray, times: np.ndarray) -> tuple[Any, ...]:
    """The step, the device, the operation and its argument. Only what bears on the output counts."""
    first = _first_result(v.shape[2], p)
    work = _registers(v.shape[2], p, program, 1)
    for step in range(len(times)):
        for d in range(len(p)):
            _run(program, v[step, d : d + 1], p[d : d + 1], times[step], work)
            for i in range(len(program) // 4):
                operation, argument = int(program[4 * i]), work[int(program[4 * i + 1]), _VALUE, 0]
                if work[first + i, _ADJOINT, 0] != 0 and beyond_domain(operation, argument) > _DOMAIN_SLACK:
                    return step, d, operation, argument
    return -1, 0, 0, 0.0


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    for d in range(len(v)):
        all_have_moved = True
        for i in range(v.shape[1]):
            reach = _MOST_GROWTH * (abs(safe[d, i]) + 1)
            safe[d, i] = min(max(v[d, i], -reach), reach)
            all_have_moved &= v[d, i] != 0
        if all_have_moved:
            p[d, _WAITING] = 0


def _waits(p: np.ndarray) -> np.ndarray:
    return np.full(len(p), _MOST_WAITING)


#: One output, computed by the program in the bank's `shared` data. Parameters: the program's, then the number of
#: its terminals.
PROGRAM = DeviceLaw('program', _evaluate, limit=_limit, check=_check, sizes=_sizes, waits=_waits, discontinuous=True)
