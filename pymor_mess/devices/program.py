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
    OPERATION_NAMES,
    RESTRICTED,
    beyond_domain,
    binary,
    unary,
)
from pymor_mess.operators.banks import BankSizes, DeviceLaw

_DOMAIN_SLACK = 1e-6  # for round-off and Newton's tolerance
_MOST_GROWTH = 20.0  # of a terminal value in one iteration
_WAITING = -1  # the last column of the table, and no register
_MOST_WAITING = 12  # iterations, for a terminal value to leave zero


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
def _run(program: np.ndarray, v: np.ndarray, p: np.ndarray, d: int, t: float, work: np.ndarray) -> None:
    """For device d, fill a row of `work` for each register.

    It holds the value, its derivatives by its last two operands, and the derivative of the output by it.
    """
    inputs, size = v.shape[1], len(work)
    first, infinity = size - len(program) // 4, 1 / ALMOST_ZERO
    work[first - 1, 0] = t
    for i in range(first - 1):
        work[i, 0] = v[d, i] if i < inputs else p[d, i - inputs]
        # Until the search has moved a terminal, 1 / 0 and ln 0 count as zero: huge values would drown the rest.
        if i < inputs and v[d, i] == 0 and p[d, _WAITING]:
            infinity = 0.0
    for r in range(first, size):
        at = 4 * (r - first)
        operation, a, b = int(program[at]), work[int(program[at + 1]), 0], work[int(program[at + 2]), 0]
        if operation == IF:
            value, by_a, by_b = (b, 1.0, 0.0) if a != 0 else (work[int(program[at + 3]), 0], 0.0, 1.0)
        elif operation < ABS:
            value, by_a, by_b = binary(operation, a, b, infinity)
        else:
            (value, by_a), by_b = unary(operation, a, infinity), 0.0
        work[r, 0], work[r, 1], work[r, 2] = value, by_a, by_b
    for r in range(size):
        work[r, 3] = 1.0 if r == size - 1 else 0.0
    for r in range(size - 1, first - 1, -1):
        if work[r, 3] != 0:  # a branch that is not taken may hold infinities
            at = 4 * (r - first)
            at += 2 if program[at] == IF else 1
            work[int(program[at]), 3] += work[r, 3] * work[r, 1]
            work[int(program[at + 1]), 3] += work[r, 3] * work[r, 2]


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    first = _first_result(v.shape[1], p)
    work = np.empty((first + len(shared) // 4, 4))
    for d in range(len(v)):
        _run(*borrowed((shared, v, p, d, t, work)))
        f[d, 0] = work[-1, 0]
        for i in range(v.shape[1]):
            jacobian[d, 0, i] = work[i, 3]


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
    work = np.empty((first + len(program) // 4, 4))
    for step in range(len(times)):
        for d in range(len(p)):
            _run(program, v[step], p, d, times[step], work)
            for i in range(len(program) // 4):
                operation, argument = int(program[4 * i]), work[int(program[4 * i + 1]), 0]
                if work[first + i, 3] != 0 and beyond_domain(operation, argument) > _DOMAIN_SLACK:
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
