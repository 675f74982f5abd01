"""Mutual inductance."""

import re
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import Self

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, apply
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.cards.fields import all_names, split_values
from pymor_mess.devices.device import Device
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import GROUND, Group


@register_device('k', value='coupling', refers_to=['inductors'], passive=True)
@dataclass(frozen=True)
class MutualInductance(Device):
    """Couples each pair of the named `inductors` by M = coupling sqrt(L1 L2). The dots are at their first nodes."""

    inductors: tuple[str, ...]
    coupling: Value
    terminals = (0,)
    dc_paths = ()

    @classmethod
    def read_card(cls, card: ElementCard) -> Device:
        words = split_values(re.sub(r'\b(?:k|coefficient)\s*=', ' ', card.text), card.remark)
        card.text = ''
        if words and card.scope.has_model(words[-1]):
            raise InputError(f'magnetic core models such as {words[-1]} are not supported')
        if len(words) < 3:
            raise InputError('expected two or more inductors and a coupling')
        return cls(tuple(all_names(' '.join(words[:-1]))), card.value(words[-1]))

    def in_parallel(self, factor: Value) -> Self:
        return self  # the inductors are multiplied, and their coupling stays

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
