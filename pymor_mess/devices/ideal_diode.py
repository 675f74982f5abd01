"""LTspice's ideal diode: straight lines for conduction, blocking and breakdown."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from pymor_mess.core.expressions import Value
from pymor_mess.core.jit import jitable
from pymor_mess.devices.cards.model import ModelCard
from pymor_mess.devices.junction import depletion_charge
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.semiconductor import Columns, Semiconductor, SemiconductorModel, read_table, reciprocal
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import Group, check_values, scaled
from pymor_mess.operators.banks import DeviceLaw

#: Any of these makes a `D` model the ideal one.
_MARKS = frozenset({'ron', 'roff', 'vfwd', 'vrev', 'rrev'})
_TABLE = (
    *('size', 'gmin', 'roff', 'vfwd', 'ron', 'epsilon', 'ilimit'),
    *('breaks_down', 'vrev', 'rrev', 'revepsilon', 'revilimit', 'cjo', 'vj', 'm', 'fc'),
)
#: Each direction has four columns: the knee, the slope that is added beyond it, its width, and 1 over the limit.
_BLOCKING, _FORWARD, _REVERSE, _CJ, _VJ, _M, _FC = 0, 1, 5, 9, 10, 11, 12
_LONGEST_STRIDE = 2.0  # beyond a current limit's bend, in units of that limit


@dataclass(frozen=True, kw_only=True)
class IdealDiodeModel(SemiconductorModel):
    """A `.model ... D` card with any of RON, ROFF, VFWD, VREV and RREV. A limit of zero is none."""

    ron: Value = 1.0
    roff: Value | None = None
    vfwd: Value = 0.0
    vrev: Value | None = None
    rrev: Value | None = None
    epsilon: Value = 0.0
    revepsilon: Value = 0.0
    ilimit: Value = 0.0
    revilimit: Value = 0.0
    cjo: Value = 0.0
    vj: Value = 1.0
    m: Value = 0.5
    fc: Value = 0.5

    card_types: ClassVar = {'d': {}}
    card_aliases: ClassVar = {'cj0': 'cjo'}
    positive = 'ron rrev vj size'
    not_negative = 'roff epsilon revepsilon ilimit revilimit cjo'
    below_one = 'fc'

    @classmethod
    def accepts(cls, card: ModelCard) -> bool:
        return super().accepts(card) and not _MARKS.isdisjoint(card.parameters)

    def to_card(self) -> ModelCard:
        card = super().to_card()
        return replace(card, parameters={'ron': self.ron, **card.parameters})


@register_device('d', model=IdealDiodeModel, variant=True, positional=['area'], multiplier='m')
@dataclass(frozen=True)
class IdealDiode(Semiconductor):
    """An ideal diode from its first node, the anode, to its second."""

    model: IdealDiodeModel = field(default_factory=IdealDiodeModel)
    area: Value = 1.0
    ic_terminals = ((0, 1),)

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        c = Columns(group, mna)
        area = mna.values(group, 'area')
        check_values(group, area, 'area', positive=True)
        c['size'] = scaled(area, mna.multipliers(group))
        c['breaks_down'] = group.given('model.vrev').astype(float)
        c.default('rrev', c['ron'])
        cls.note_initial_voltages(group, mna)
        ends = [tuple(group.nodes)]
        mna.add_bank(_IDEAL_DIODE, group.names, c.table(_TABLE), ends, ends, ends)


def _prepare(table: np.ndarray) -> np.ndarray:
    c = read_table(table, _TABLE, IdealDiodeModel)
    blocking = c.size * np.where(c.roff == 0, c.gmin, reciprocal(c.roff))
    forward = c.vfwd, c.size / c.ron - blocking, c.epsilon, reciprocal(c.ilimit * c.size)
    reverse = abs(c.vrev), c.breaks_down * (c.size / c.rrev - blocking), c.revepsilon, reciprocal(c.revilimit * c.size)
    return np.column_stack([blocking, *forward, *reverse, c.cjo * c.size, c.vj, c.m, c.fc])


@jitable
def _conduction(voltage: float, p: np.ndarray, d: int, direction: int) -> tuple[float, float]:
    """The current that one direction adds to the leakage, and its derivative."""
    excess = voltage - p[d, direction]
    slope = p[d, direction + 1]
    width = p[d, direction + 2]
    per_limit = p[d, direction + 3]
    if excess <= 0:
        return 0.0, 0.0
    if excess < width:
        slope *= excess / width
        current = slope * excess / 2
    else:
        current = slope * (excess - width / 2)
    if per_limit == 0:
        return current, slope
    share = math.tanh(current * per_limit)
    return share / per_limit, slope * (1 - share * share)


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for d in range(len(v)):
        forward, forward_slope = _conduction(v[d, 0], p, d, _FORWARD)
        reverse, reverse_slope = _conduction(-v[d, 0], p, d, _REVERSE)
        f[d, 0] = p[d, _BLOCKING] * v[d, 0] + forward - reverse
        jacobian[d, 0, 0] = p[d, _BLOCKING] + forward_slope + reverse_slope
        f[d, 1], jacobian[d, 1, 0] = depletion_charge(v[d, 0], p[d, _CJ], p[d, _VJ], p[d, _M], p[d, _FC])


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    """Stop on the slope between blocking and a current limit. Both are flat, so Newton's method would jump across."""
    for d in range(len(v)):
        limited = v[d, 0]
        for direction, sign in ((_FORWARD, 1.0), (_REVERSE, -1.0)):
            steepness = p[d, direction + 1] * p[d, direction + 3]
            if steepness > 0:
                knee = p[d, direction]
                middle = knee + p[d, direction + 2] + 0.5 / steepness
                lower = min(sign * safe[d, 0], sign * limited)
                upper = max(sign * safe[d, 0], sign * limited)
                if lower < knee and upper > middle + _LONGEST_STRIDE / steepness:
                    limited = sign * middle
        safe[d, 0] = limited


_IDEAL_DIODE = DeviceLaw('ideal-diode', _evaluate, _prepare, _limit, sizes=(1, 2, len(_TABLE), 0))
