"""Mutual inductance."""

from dataclasses import dataclass
from functools import partial
from itertools import permutations

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, apply
from pymor_mess.devices.assembly import Assembler
from pymor_mess.devices.groups import GROUND, Device, Group


@dataclass(frozen=True)
class MutualInductance(Device):
    """Couples each pair of the named `inductors` by M = coupling sqrt(L1 L2). The dots are at their first nodes."""

    inductors: tuple[str, ...]
    coupling: Value
    terminals = (0,)
    dc_paths = ()

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        mna.defer(partial(_couple, group, mna))


def _couple(group: Group, mna: Assembler) -> None:
    rows, columns, values = [], [], []
    for name, device in zip(group.names, group.devices, strict=True):
        inductors, coupling = [inductor.lower() for inductor in device.inductors], mna.resolve(device.coupling)
        if missing := [inductor for inductor in inductors if inductor not in mna.inductances]:
            raise InputError(f'{name} couples {abridged(missing)}, but no linear inductor has that name')
        if len(set(inductors)) < max(len(inductors), 2):
            raise InputError(f'{name} must couple two or more different inductors, got {abridged(inductors)}')
        if not isinstance(coupling, Expression) and not abs(coupling) <= 1:
            raise InputError(f'the coupling of {name} must lie between -1 and 1, got {coupling:g}')
        for first, second in permutations(inductors, 2):
            product = mna.inductances[min(first, second)] * mna.inductances[max(first, second)]
            rows.append(first)
            columns.append(second)
            values.append(coupling * apply('sqrt', apply('abs', product)))
    mna.add_dynamic((mna.branches(rows), GROUND), (mna.branches(columns), GROUND), mna.array(values))
