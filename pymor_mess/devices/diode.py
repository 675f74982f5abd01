"""The junction diode."""

import warnings
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar

import numpy as np

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import AccuracyWarning, InputError
from pymor_mess.core.expressions import Expression, Value, apply
from pymor_mess.devices.cards.parameters import TNOM_ALIASES
from pymor_mess.devices.junction import ZERO_CELSIUS, bounded_exp, critical_voltage, limit_junction
from pymor_mess.devices.pn_law import PnJunction, pn_law
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.semiconductor import Columns, Semiconductor, SemiconductorModel, read_table, reciprocal
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import Group, check_values, is_nonzero, scaled
from pymor_mess.devices.temperature import TemperatureScaling, thermal_voltage
from pymor_mess.operators.banks import DeviceLaw

_MOST_GRADING = 0.9
_TABLE = (
    *('temp', 'tnom', 'gmin', 'off', 'count', 'size', 'perimeter', 'is_', 'n', 'jsw', 'isr', 'nr', 'ikf', 'ikr'),
    *('bv', 'ibv', 'nbv', 'tcv', 'tt', 'ttt1', 'ttt2', 'cjo', 'vj', 'm', 'tm1', 'tm2', 'fc'),
    *('cjsw', 'php', 'mjsw', 'fcs', 'eg', 'xti'),
)


@dataclass(frozen=True)
class DiodeModel(SemiconductorModel):
    """The parameters of a `.model ... D` card, under their SPICE names; `is_` is IS.

    Each is a number or an expression of a circuit's parameters, in SI units. docs/devices.md has the equations.

    Parameters
    ----------
    is_, n
        The saturation current, and the emission coefficient.
    rs
        The series resistance.
    isr, nr
        The saturation current of recombination, and its emission coefficient, by default 1.
    ikf, ikr
        The knee currents of high injection, forward and in reverse. Zero is infinite.
    bv, ibv, nbv
        The breakdown voltage, where zero is infinite; the current there; its emission coefficient, by default `n`.
    tt
        The transit time.
    cjo, vj, m, fc
        The depletion layer's capacitance at zero bias, its potential, its grading, and the share of `vj` above which
        the capacitance follows its tangent.
    jsw, cjsw, php, mjsw, fcs
        The sidewall's `is_`, `cjo`, `vj`, `m` and `fc`. The first two are for a unit of perimeter.
    tnom
        The temperature of measurement in degrees Celsius, by default the circuit's nominal one.
    t_abs, t_rel_global
        The temperature of the elements that have no `temp`, or its offset from the circuit's.
    eg, xti
        The band gap in volts, and the temperature exponent of the saturation current.
    tcv, trs1, trs2, ttt1, ttt2, tm1, tm2
        The temperature coefficient of `bv`, and the linear and quadratic ones of `rs`, `tt` and `m`.

    Raises
    ------
    InputError
        For a value that is out of range.
    """

    is_: Value = 1e-14
    n: Value = 1.0
    _: KW_ONLY
    rs: Value = 0.0
    jsw: Value = 0.0
    isr: Value = 0.0
    nr: Value | None = None
    ikf: Value = 0.0
    ikr: Value = 0.0
    bv: Value = 0.0
    ibv: Value = 1e-3
    nbv: Value | None = None
    tt: Value = 0.0
    cjo: Value = 0.0
    vj: Value = 1.0
    m: Value = 0.5
    fc: Value = 0.5
    cjsw: Value = 0.0
    php: Value = 1.0
    mjsw: Value = 0.33
    fcs: Value = 0.5
    eg: Value = 1.11
    xti: Value = 3.0
    tcv: Value = 0.0
    trs1: Value = 0.0
    trs2: Value = 0.0
    ttt1: Value = 0.0
    ttt2: Value = 0.0
    tm1: Value = 0.0
    tm2: Value = 0.0

    card_types: ClassVar = {'d': {}}
    card_aliases: ClassVar = TNOM_ALIASES | {
        'js': 'is',
        'ik': 'ikf',
        'ib': 'ibv',
        'cj': 'cjo',
        'cj0': 'cjo',
        'pb': 'vj',
        'mj': 'm',
        'cjp': 'cjsw',
        'trs': 'trs1',
        'isw': 'jsw',
        'vjsw': 'php',
        'vb': 'bv',
        'vrb': 'bv',
        'var': 'bv',
        'nz': 'nbv',
    }
    positive = 'is_ n nr nbv vj php size'
    not_negative = 'rs jsw isr ikf ikr bv ibv tt cjo cjsw'
    below_one = 'fc fcs'
    _shaping: ClassVar = {'vj': ('cjo', 'isr'), 'php': ('cjsw',), 'nr': ('isr',), 'nbv': ('bv',)}
    _highest_fc = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        for value, limit, name in ((self.m, _MOST_GRADING, 'M'), (self.vj * self.fc, 1.0, 'FC VJ')):
            if not isinstance(value, Expression) and value > limit:
                message = f'{name} = {value:g} of a diode model is limited to {limit:g}, as in ngspice'
                warnings.warn(message, AccuracyWarning, stacklevel=3)
        if self.isr != 0 and self.nr is None:
            message = 'a diode model has ISR but no NR: it is taken as 1, as in ngspice 39, where PSpice takes 2'
            warnings.warn(message, AccuracyWarning, stacklevel=3)


@register_device('d', model=DiodeModel, positional=['area'], multiplier='m')
@dataclass(frozen=True)
class Diode(Semiconductor):
    """A diode from its first node, the anode, to its second. `pj` is the perimeter, for the sidewall parameters."""

    model: DiodeModel = field(default_factory=DiodeModel)
    area: Value = 1.0
    pj: Value = 0.0
    ic_terminals = ((0, 1),)

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        c = Columns(group, mna)
        c['count'], area = mna.multipliers(group), mna.values(group, 'area')
        check_values(group, area, 'area', positive=True)
        c['size'], c['perimeter'] = scaled(area, c['count']), scaled(mna.values(group, 'pj'), c['count'])
        c['is_'] = _raised_saturation(group, mna, c['is_'])
        c.default('nbv', c['n'])
        c.default('nr', 1.0)
        resistances = scaled(c.warmed('rs', 'trs1', 'trs2'), 1 / c['size'])
        nodes = np.array([mna.add_series_resistors(group, group.nodes[0], resistances, 'internal'), group.nodes[1]])
        cls.note_initial_voltages(group, mna)

        full = c.uses('off perimeter isr ikf ikr bv tt cjo') | is_nonzero(c['temp'] - c['tnom'])
        junctions = [tuple(nodes[:, full])]
        mna.add_bank(DIODE, group.subset(full).names, c.table(_TABLE, full), junctions, junctions, junctions)
        saturation, size, n, temperature, gmin = c.table(('is_', 'size', 'n', 'temp', 'gmin'), ~full)
        parameters = scaled(saturation, size), n * thermal_voltage(temperature + ZERO_CELSIUS), gmin
        junctions = [tuple(nodes[:, ~full])]
        mna.add_bank(IDEAL_JUNCTION, group.subset(~full).names, parameters, junctions, junctions)


def _raised_saturation(group: Group, mna: Assembler, currents: np.ndarray) -> np.ndarray:
    """The models' IS, raised to the option `epsmin`."""
    least = mna.resolve(mna.options.epsmin)
    if currents.dtype == object or isinstance(least, Expression):
        raised = mna.array([apply('if', apply('>', i, 0.0), apply('max', i, least), i) for i in currents.tolist()])
    else:
        raised = np.maximum(currents, least)
    is_number = np.array([not isinstance(i, Expression) for i in raised]) if raised.dtype == object else True
    names = group.subset(np.asarray(raised != currents, bool) & is_number).names
    if names:
        message = f'IS of {abridged(names)} is raised to {least:g} A, as in ngspice; .options epsmin sets that limit'
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return raised


def _describe(table: np.ndarray) -> PnJunction:
    c = read_table(table, _TABLE, DiodeModel)
    scaling = TemperatureScaling(c.tnom, c.temp)
    thermal, grading = scaling.thermal_voltage, np.minimum(c.m * scaling.polynomial(c.tm1, c.tm2), _MOST_GRADING)
    saturation = (c.is_ * c.size + c.jsw * c.perimeter) * scaling.saturation(c.eg, c.xti, c.n)
    onset = _breakdown_onset(c.bv - c.tcv * scaling.rise, c.ibv * c.count / saturation, thermal, c.nbv * thermal)
    capacitance, potential = scaling.depletion(c.cjo * c.size, c.vj, grading)
    return PnJunction(
        capacitance,
        potential / np.maximum(c.fc * potential, 1),
        grading,
        c.fc,
        *scaling.depletion(c.cjsw * c.perimeter, c.php, c.mjsw),
        c.mjsw,
        c.fcs,
        saturation=saturation,
        steepness=1 / (c.n * thermal),
        gmin=c.gmin,
        recombination=c.isr * c.size * scaling.saturation(c.eg, c.xti, c.nr),
        recombination_steepness=1 / (c.nr * thermal),
        forward_knee=reciprocal(c.ikf * c.size),
        reverse_knee=reciprocal(c.ikr * c.size),
        breakdown=np.where(c.bv == 0, np.inf, onset),
        breakdown_steepness=1 / (c.nbv * thermal),
        transit_time=c.tt * scaling.polynomial(c.ttt1, c.ttt2),
        starts_on=1 - c.off,
        held_off=c.off,
    )


def _breakdown_onset(bv: np.ndarray, ratio: np.ndarray, thermal: np.ndarray, softness: np.ndarray) -> np.ndarray:
    """The reverse voltage x at which breakdown sets in: exp((BV - x) / softness) - 1 + x / Vt = IBV / IS = `ratio`."""
    onset = bv
    for _ in range(25):
        onset = bv - softness * np.log(np.maximum(ratio + 1 - onset / thermal, 1))
    return onset


def _prepare(table: np.ndarray) -> np.ndarray:
    saturation, thermal, gmin = table.T
    if (table[:, :2] <= 0).any():
        raise InputError(f'a diode needs positive IS and N, got IS = {saturation.min():g}, N Vt = {thermal.min():g} V')
    return np.column_stack([saturation, 1 / thermal, gmin, critical_voltage(saturation, thermal)])


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for d in range(len(v)):
        growth, slope = bounded_exp(v[d, 0] * p[d, 1])
        f[d, 0] = p[d, 0] * (growth - 1) + p[d, 2] * v[d, 0]
        jacobian[d, 0, 0] = p[d, 0] * p[d, 1] * slope + p[d, 2]


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    for d in range(len(v)):
        safe[d, 0] = v[d, 0] if v[d, 0] <= p[d, 3] else limit_junction(v[d, 0], safe[d, 0], 1 / p[d, 1], p[d, 3])


def _start(p: np.ndarray) -> np.ndarray:
    return p[:, 3]


#: Shockley's law. Parameters: saturation current, thermal voltage times emission coefficient, parallel conductance.
IDEAL_JUNCTION = DeviceLaw('ideal-junction', _evaluate, _prepare, _limit, _start, sizes=(1, 1, 3, 0))
#: The full SPICE diode, without its series resistance.
DIODE = pn_law('diode', _describe, len(_TABLE))
