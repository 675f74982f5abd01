"""Probes such as `v(a)`, `v(a,b)`, `i(V1)` and `ic(Q1)`, as rows of the output matrix."""

import re
from collections.abc import Container, Iterable, Sequence

import numpy as np

from pymor_mess.circuits.flat import GROUND_NAMES, flat_name
from pymor_mess.core.affine import Affine
from pymor_mess.core.errors import InputError
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.operators.device import DeviceOperator

_VOLTAGE = re.compile(r'v\(([^,]+)(?:,([^,]+))?\)')
_CURRENT = re.compile(r'i(\w*)\((.+)\)')


def normalise_probe(probe: str) -> str:
    """The probe in lower case, without blanks."""
    if not isinstance(probe, str):
        raise InputError(f"a probe is a text like 'v(out)', got {probe!r}")
    return ''.join(probe.lower().split())


def top_level_voltages(nodes: Iterable[str]) -> list[str]:
    """Probes of the nodes that are not inside a subcircuit or an element."""
    return [f'v({node})' for node in nodes if not ((node[:1] == 'x' and '.' in node) or '#' in node)]


def probed_nodes(probe: str, nodes: Container[str]) -> list[str]:
    """The one or two nodes whose voltage a normalised probe asks for; none if it asks for something else."""
    match = _VOLTAGE.fullmatch(probe)
    return [flat_name(node, nodes) for node in match.groups() if node] if match else []


def probed_current(probe: str, elements: Container[str]) -> tuple[str, str] | None:
    """The element and the pin, if any, whose current a normalised probe asks for."""
    match = _CURRENT.fullmatch(probe)
    return match and (flat_name(match[2], elements), match[1])


def output_operator(
    probes: Sequence[str], mna: Assembler, nodes: Container[str], elements: Container[str]
) -> DeviceOperator:
    """The matrix that maps the unknowns to the normalised `probes`."""
    entries = [
        (row, column, sign) for row, probe in enumerate(probes) for column, sign in _terms(probe, mna, nodes, elements)
    ]
    rows, columns, signs = np.array(entries, int).reshape(-1, 3).T
    return DeviceOperator(Affine.from_entries([(rows, columns, signs)], (len(probes), len(mna.names))), name='output')


def _terms(probe: str, mna: Assembler, nodes: Container[str], elements: Container[str]) -> list[tuple[int, int]]:
    if (unknown := mna.index(probe)) is not None:
        return [(unknown, 1)]
    if current := probed_current(probe, elements):
        element, terminal = current
        if (unknown := mna.index(f'i({element}#{terminal})' if terminal else f'i({element})')) is None:
            cause = f'{element} has no such current' if element in elements else f'there is no element {element!r}'
            raise InputError(f'cannot probe {probe!r}: {cause}')
        return [(unknown, 1)]
    if not _VOLTAGE.fullmatch(probe):
        raise InputError(f'cannot probe {probe!r}: use v(node), v(node,node) or i(element)')
    terms = []
    for node, sign in zip(probed_nodes(probe, nodes), (1, -1), strict=False):
        if node not in GROUND_NAMES:
            if (unknown := mna.index(f'v({node})')) is None:
                raise InputError(f'cannot probe {probe!r}: there is no node {node!r}')
            terms.append((unknown, sign))
    return terms
