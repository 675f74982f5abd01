"""Linear resistors, capacitors and inductors."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.assembly import Assembler
from pymor_mess.devices.groups import GROUND, Device, Group, check_values
from pymor_mess.solvers.scales import CURRENT, SOURCE_CURRENT


@dataclass(frozen=True, kw_only=True)
class PassiveModel:
    """A `.model` card of `kind` r, c or l: defaults for the elements that name it."""

    kind: str
    value: Value | None = None
    tc1: Value = 0.0
    tc2: Value = 0.0
    tnom: Value | None = None


@dataclass(frozen=True, kw_only=True)
class Passive(Device):
    """`m` elements in parallel, each of its value times `scale` (1 + tc1 dT + tc2 dT^2), at dT above nominal."""

    m: Value = 1.0
    scale: Value = 1.0
    tc1: Value | None = None
    tc2: Value | None = None
    temp: Value | None = None
    dtemp: Value = 0.0
    model: PassiveModel | None = None

    #: The name of the field that holds the value.
    quantity: ClassVar[str]

    @classmethod
    def effective_values(cls, group: Group, mna: Assembler) -> np.ndarray:
        """The value of each element, with its model, temperature and multiplier taken in."""
        nominal = mna.array([mna.options.nominal_temperature])
        defaults: list[Any] = [0.0, 0.0, 0.0]
        known, modelled = group.given(cls.quantity), group.given('model')
        if modelled.any():
            blank = Resistor(None, model=PassiveModel(kind=''))
            models = replace(group, devices=[device if device.model else blank for device in group.devices])
            defaults = [mna.values(models, f'model.{name}') for name in ('value', 'tc1', 'tc2')]
            known, nominal = known | models.given('model.value'), mna.values(models, 'model.tnom', nominal)
        if not known.all():
            raise InputError(f'the {cls.quantity} of {abridged(group.subset(~known).names)} is not given')
        values = mna.values(group, cls.quantity, defaults[0])
        if (modelled | group.given('tc1') | group.given('tc2')).any():
            tc1, tc2 = mna.values(group, 'tc1', defaults[1]), mna.values(group, 'tc2', defaults[2])
            warming = mna.temperatures(group) - nominal
            values = scaled(values, 1 + scaled(warming, tc1 + scaled(warming, tc2)))
        count = multipliers(group, mna)
        values = scaled(values, mna.values(group, 'scale'))
        values = scaled(values, count if cls.quantity == 'capacitance' else 1 / count)
        check_values(group, values, cls.quantity)
        return values


@dataclass(frozen=True)
class Resistor(Passive):
    """A resistance in ohms. Zero is a short circuit."""

    resistance: Value | None
    quantity = 'resistance'

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        resistances = cls.effective_values(group, mna)
        short = np.asarray(resistances == 0, bool)
        if short.any():
            mna.add_branches(group.subset(short), SOURCE_CURRENT)
        nodes = tuple(group.nodes[:, ~short])
        mna.add_static(nodes, nodes, 1 / resistances[~short])


@dataclass(frozen=True)
class Capacitor(Passive):
    """A capacitance in farads. `ic` is its voltage at the start of a run that skips the operating point."""

    capacitance: Value | None
    ic: Value | None = None
    quantity = 'capacitance'
    dc_paths = ()

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        capacitances = cls.effective_values(group, mna)
        mna.add_dynamic(tuple(group.nodes), tuple(group.nodes), capacitances)
        mna.initial.add_capacitors(group.nodes, capacitances, mna.values(group, 'ic'), group.given('ic'))


@dataclass(frozen=True)
class Inductor(Passive):
    """An inductance in henries. Its current is the unknown `i(name)`, and `ic` if the operating point is skipped."""

    inductance: Value | None
    ic: Value | None = None
    quantity = 'inductance'
    fixes_voltage = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        inductances = cls.effective_values(group, mna)
        branches = mna.add_branches(group, CURRENT), GROUND
        mna.add_dynamic(branches, branches, inductances)
        mna.initial.add_values(branches[0], mna.values(group, 'ic'))
        mna.inductances.update(zip(group.names, inductances.tolist(), strict=True))


def multipliers(group: Group, mna: Assembler) -> np.ndarray:
    """How many like devices lie in parallel in each element."""
    counts = mna.values(group, 'm')
    check_values(group, counts, 'multiplier', positive=True)
    return counts


def scaled(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The product, in which factors of 0 and 1 leave no trace in expressions."""
    if values.dtype != object and factors.dtype != object:
        return values * factors
    pairs = zip(*np.broadcast_arrays(values, factors), strict=True)
    return np.array([0.0 if a == 0 or b == 0 else a if b == 1 else a * b for a, b in pairs], object)
