"""The junction field-effect transistor of Shichman and Hodges, with the doping tail of Parker and Skellern."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from pymor_mess.core.checks import check_choice
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.parameters import TNOM_ALIASES
from pymor_mess.devices.junction import OFF_ITERATIONS
from pymor_mess.devices.pn_law import PnJunction, pn_law
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.semiconductor import Columns, Semiconductor, SemiconductorModel, read_table
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import Group, check_values, scaled
from pymor_mess.devices.temperature import TemperatureScaling
from pymor_mess.operators.banks import DeviceLaw

_CHANNEL_TABLE = 'temp', 'tnom', 'off', 'size', 'vto', 'vtotc', 'beta', 'bex', 'betatce', 'lambda_', 'b', 'pb'
_GATE_TABLE = 'temp', 'tnom', 'gmin', 'size', 'is_', 'n', 'eg', 'xti', 'capacitance', 'pb', 'fc'
_THRESHOLD, _BETA, _LAMBDA, _SQUARE, _CUBE, _OFF, _WAITING = range(7)
_GRADING = 0.5


@dataclass(frozen=True, kw_only=True)
class JFETModel(SemiconductorModel):
    """The parameters of a `.model ... NJF` card, or with a `polarity` of -1 of a PJF card.

    `vto` is negative for a depletion device of either polarity. `vtotc` overrules `tcv`, and `betatce` overrules `bex`.
    """

    polarity: int = 1
    vto: Value = -2.0
    beta: Value = 1e-4
    lambda_: Value = 0.0
    b: Value = 1.0
    rd: Value = 0.0
    rs: Value = 0.0
    is_: Value = 1e-14
    n: Value = 1.0
    cgs: Value = 0.0
    cgd: Value = 0.0
    pb: Value = 1.0
    fc: Value = 0.5
    tcv: Value = 0.0
    vtotc: Value | None = None
    bex: Value = 0.0
    betatce: Value | None = None
    eg: Value = 1.11
    xti: Value = 0.0

    card_types: ClassVar = {'njf': {'polarity': 1}, 'pjf': {'polarity': -1}}
    card_aliases: ClassVar = TNOM_ALIASES | {'vt0': 'vto'}
    positive = 'n pb size'
    not_negative = 'beta rd rs is_ cgs cgd'
    below_one = 'fc'
    _highest_fc = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice('the polarity', self.polarity, (1, -1))


@register_device('j', model=JFETModel, positional=['area'], multiplier='m', pins='dgs')
@dataclass(frozen=True)
class JFET(Semiconductor):
    """Nodes: drain, gate, source. `ic` is (vds, vgs)."""

    model: JFETModel = field(default_factory=JFETModel)
    area: Value = 1.0
    terminals = (3,)
    dc_paths = ((0, 1), (1, 2))
    ic_terminals = ((0, 2), (1, 2))

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        c = Columns(group, mna)
        count = mna.multipliers(group)
        area = mna.values(group, 'area')
        check_values(group, area, 'area', positive=True)
        c['size'] = scaled(area, count)
        c['gmin'] = scaled(c['gmin'], count)
        c.default('vtotc', -c['tcv'])
        c['bex'] = np.where(group.given('model.betatce'), 0.0, c['bex'])
        sign = c['polarity']

        drain = mna.add_series_resistors(group, group.nodes[0], scaled(c['rd'], 1 / c['size']), 'drain')
        source = mna.add_series_resistors(group, group.nodes[2], scaled(c['rs'], 1 / c['size']), 'source')
        gate = group.nodes[1]
        cls.note_initial_voltages(group, mna)

        channel = drain, source, sign
        mna.add_bank(_CHANNEL, group.names, c.table(_CHANNEL_TABLE), [(gate, source, sign), channel], [channel])
        for node, capacitance in ((source, 'cgs'), (drain, 'cgd')):
            c['capacitance'] = c[capacitance]
            junction = [(gate, node, sign)]
            mna.add_bank(_GATE, group.names, c.table(_GATE_TABLE), junction, junction, junction)


def _describe_gate(table: np.ndarray) -> PnJunction:
    c = read_table(table, _GATE_TABLE, JFETModel)
    scaling = TemperatureScaling(c.tnom, c.temp)
    return PnJunction(
        *scaling.depletion(c.capacitance * c.size, c.pb, _GRADING),
        grading=_GRADING,
        fc=c.fc,
        saturation=c.is_ * c.size * scaling.saturation(c.eg, 0.0, c.n) * scaling.ratio**c.xti,
        steepness=1 / (c.n * scaling.thermal_voltage),
        gmin=c.gmin,
    )


def _prepare(table: np.ndarray) -> np.ndarray:
    c = read_table(table, _CHANNEL_TABLE, JFETModel)
    scaling = TemperatureScaling(c.tnom, c.temp)
    has_tail = c.b != 1
    if (c.vto >= c.pb)[has_tail].any():
        raise InputError('a JFET with a doping tail B needs VTO below PB')
    threshold = c.vto + c.vtotc * scaling.rise
    beta = c.beta * c.size * scaling.ratio**c.bex * 1.01 ** (c.betatce * scaling.rise)
    cube = (1 - c.b) / np.where(has_tail, c.pb - c.vto, 1.0)
    return np.column_stack([threshold, beta, c.lambda_, c.b, cube, c.off])


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    """The current is the difference of one function of the gate's drive at the two ends of the channel."""
    for d in range(len(v)):
        vds = v[d, 1]
        square = p[d, _SQUARE]
        cube = p[d, _CUBE]
        at_source = max(v[d, 0] - p[d, _THRESHOLD], 0.0)
        at_drain = max(v[d, 0] - vds - p[d, _THRESHOLD], 0.0)
        shape = at_source**2 * (square + cube * at_source) - at_drain**2 * (square + cube * at_drain)
        source_slope = at_source * (2 * square + 3 * cube * at_source)
        drain_slope = at_drain * (2 * square + 3 * cube * at_drain)
        gain = p[d, _BETA] * (1 + p[d, _LAMBDA] * abs(vds))
        gain_slope = p[d, _BETA] * (p[d, _LAMBDA] if vds >= 0 else -p[d, _LAMBDA])
        f[d, 0] = gain * shape
        jacobian[d, 0, 0] = gain * (source_slope - drain_slope)
        jacobian[d, 0, 1] = gain * drain_slope + gain_slope * shape


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    """Let the drive at each end grow by a factor at most. A channel that is off has no slope to predict it."""
    for d in range(len(v)):
        if p[d, _WAITING]:
            continue
        threshold = p[d, _THRESHOLD]
        vgs = v[d, 0]
        vgd = v[d, 0] - v[d, 1]
        most_vgs = threshold + 3 * max(safe[d, 0] - threshold, 0.0) + 0.5
        most_vgd = threshold + 3 * max(safe[d, 0] - safe[d, 1] - threshold, 0.0) + 0.5
        is_limited = vgs > most_vgs or vgd > most_vgd
        safe[d, 0] = min(vgs, most_vgs)
        safe[d, 1] = safe[d, 0] - min(vgd, most_vgd) if is_limited else v[d, 1]


def _start(p: np.ndarray) -> np.ndarray:
    return np.outer(p[:, _THRESHOLD] + 1 - p[:, _OFF], (1, 0))


def _waits(p: np.ndarray) -> np.ndarray:
    return OFF_ITERATIONS * p[:, _OFF]


#: Terminal values: vgs, vds. One current, from drain to source.
_CHANNEL = DeviceLaw(
    'jfet-channel', _evaluate, _prepare, _limit, _start, sizes=(2, 1, len(_CHANNEL_TABLE), 0), waits=_waits
)
_GATE = pn_law('jfet-gate', _describe_gate, len(_GATE_TABLE))
