"""The inputs of a circuit with many sources: those that differ only in offset and gain share one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pymor_mess.core.affine import Affine
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.core.waveforms import Constant, Waveform
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.timestepping.inputs import Sources

#: Up to this many sources, each has an input of its own.
MAX_SEPARATE_SOURCES = 32


def shared_inputs(
    incidence: Affine, names: Sequence[str], waveforms: Sequence[Waveform], separate: Sequence[str]
) -> tuple[DeviceOperator, Sources]:
    """The input matrix and its waveforms, given a column of `incidence` for each source.

    The sources named in `separate` keep an input of their own.
    """
    if missing := sorted(set(separate) - set(names)):
        raise InputError(f'there is no independent source named {abridged(missing)}')
    if len(names) <= MAX_SEPARATE_SOURCES:
        return DeviceOperator(incidence), Sources(tuple(names), tuple(waveforms))
    shapes: dict[tuple[str, Waveform], int] = {('', Constant(1.0)): 0}
    parts: dict[int, tuple[Value, Value, int]] = {}
    rows: list[tuple[Value, Value, int]] = []
    for name, waveform in zip(names, waveforms, strict=True):
        if name in separate:
            rows.append((0.0, 1.0, shapes.setdefault((name, waveform), len(shapes))))
            continue
        if id(waveform) not in parts:
            offset, gain, shape = waveform.normalised()
            parts[id(waveform)] = offset, gain, shapes.setdefault(('', shape), len(shapes))
        rows.append(parts[id(waveform)])
    offsets, gains, columns = zip(*rows, strict=True)
    each = np.arange(len(names))
    entries = [(each, 0 * each, np.array(offsets)), (each, np.array(columns), np.array(gains))]
    mixing = Affine.from_entries(entries, (len(names), len(shapes)))
    sources = Sources(tuple(name for name, _ in shapes), tuple(shape for _, shape in shapes))
    return DeviceOperator(_product(incidence, mixing)), sources


def _product(left: Affine, right: Affine) -> Affine:
    total = right.map(left.terms[0].__matmul__)
    for factor, term in zip(left.coefficients[1:], left.terms[1:], strict=True):
        total = total + Affine(right.map(term.__matmul__).terms, tuple(factor * c for c in right.coefficients))
    return total
