"""The bipolar transistor: its parameters, and how its parts are connected."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from pymor_mess.core.checks import check_choice
from pymor_mess.core.expressions import Value, apply
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.cards.model import ModelCard
from pymor_mess.devices.cards.parameters import TNOM_ALIASES
from pymor_mess.devices.device import Device
from pymor_mess.devices.gummel_poon import GUMMEL_POON, TABLE, BipolarRanges
from pymor_mess.devices.pn_law import PnJunction, pn_law
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.semiconductor import Columns, Semiconductor, read_table
from pymor_mess.devices.stamping.assembler import Assembler, Pair
from pymor_mess.devices.stamping.groups import GROUND, Group, check_values, is_nonzero, scaled
from pymor_mess.devices.temperature import TemperatureScaling
from pymor_mess.solvers.scales import CURRENT

_BRACKETED_SUBSTRATE = re.compile(r'^((?:\S+\s+){3})\[(\S+)\]')  # PSpice's way to mark the fourth node
_LARGEST_LEAKAGE = 1e-4  # amperes; ngspice's bound
_OUTER_BASE_TABLE = 'temp', 'tnom', 'size', 'cjc', 'vjc', 'mjc', 'xcjc', 'fc'
_SUBSTRATE_TABLE = 'temp', 'tnom', 'gmin', 'count', 'size', 'cjs', 'vjs', 'mjs', 'iss', 'ns', 'eg', 'xti'


@dataclass(frozen=True, kw_only=True)
class BJTModel(BipolarRanges):
    """The parameters of a `.model ... NPN` card, or with a `polarity` of -1 of a PNP or LPNP card; `is_` is IS.

    A `vaf`, `var`, `ikf`, `ikr`, `irb` or `vtf` of zero is infinite. `rbm` defaults to `rb`. The substrate junction
    ends at the collector if `subs` is 1, the default of an NPN, and at the base if it is -1, the default of a PNP.
    """

    polarity: int = 1
    is_: Value = 1e-16
    bf: Value = 100.0
    nf: Value = 1.0
    vaf: Value = 0.0
    ikf: Value = 0.0
    nkf: Value = 0.5
    ise: Value = 0.0
    ne: Value = 1.5
    br: Value = 1.0
    nr: Value = 1.0
    var: Value = 0.0
    ikr: Value = 0.0
    isc: Value = 0.0
    nc: Value = 2.0
    rb: Value = 0.0
    irb: Value = 0.0
    rbm: Value | None = None
    re: Value = 0.0
    rc: Value = 0.0
    cje: Value = 0.0
    vje: Value = 0.75
    mje: Value = 0.33
    tf: Value = 0.0
    xtf: Value = 0.0
    vtf: Value = 0.0
    itf: Value = 0.0
    ptf: Value = 0.0
    cjc: Value = 0.0
    vjc: Value = 0.75
    mjc: Value = 0.33
    xcjc: Value = 1.0
    tr: Value = 0.0
    cjs: Value = 0.0
    vjs: Value = 0.75
    mjs: Value = 0.0
    iss: Value = 0.0
    ns: Value = 1.0
    subs: float | None = None
    fc: Value = 0.5
    xtb: Value = 0.0
    eg: Value = 1.11
    xti: Value = 3.0
    trb1: Value = 0.0
    trb2: Value = 0.0
    trm1: Value = 0.0
    trm2: Value = 0.0
    trc1: Value = 0.0
    trc2: Value = 0.0
    tre1: Value = 0.0
    tre2: Value = 0.0

    card_types: ClassVar = {'npn': {'polarity': 1}, 'pnp': {'polarity': -1}, 'lpnp': {'polarity': -1}}
    card_aliases: ClassVar = TNOM_ALIASES | {
        'c2': 'ise',
        'c4': 'isc',
        'va': 'vaf',
        'vb': 'var',
        'ik': 'ikf',
        'nk': 'nkf',
        'pe': 'vje',
        'me': 'mje',
        'pc': 'vjc',
        'mc': 'mjc',
        'ccs': 'cjs',
        'csub': 'cjs',
        'ps': 'vjs',
        'ms': 'mjs',
        'trb': 'trb1',
        'trc': 'trc1',
        'tre': 'tre1',
    }
    _shaping: ClassVar = {'vje': ('cje',), 'vjc': ('cjc',), 'vjs': ('cjs',), 'ne': ('ise',), 'nc': ('isc',)}
    _highest_fc = 0.9999

    @classmethod
    def from_card(cls, card: ModelCard) -> Self:
        parameters = dict(card.parameters)
        for old, new in (('c2', 'ise'), ('c4', 'isc')):  # the newer name holds, wherever it stands
            if new in parameters:
                parameters.pop(old, None)
        return super().from_card(replace(card, parameters=parameters))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice('the polarity', self.polarity, (1, -1))
        check_choice('SUBS', self.subs, (1, -1, None))


@register_device('q', model=BJTModel, positional=['area'], multiplier='m', pins='cbes')
@dataclass(frozen=True)
class BJT(Semiconductor):
    """Nodes: collector, base, emitter and the substrate, which defaults to ground. `ic` is (vbe, vce)."""

    model: BJTModel = field(default_factory=BJTModel)
    area: Value = 1.0
    terminals = (3, 4)
    dc_paths = ((0, 1), (1, 2), (0, 3))
    grounds_missing_terminals = True
    ic_terminals = ((1, 2), (0, 2))

    @classmethod
    def read_card(cls, card: ElementCard) -> Device:
        if '[' in card.text:
            card.text = _BRACKETED_SUBSTRATE.sub(r'\1\2', card.text)
        return super().read_card(card)

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        c = Columns(group, mna)
        c['count'], area = mna.multipliers(group), mna.values(group, 'area')
        check_values(group, area, 'area', positive=True)
        c['size'], sign, outer_base = scaled(area, c['count']), c['polarity'], group.nodes[1]
        for leakage in ('ise', 'isc'):
            c[leakage] = _leakage_currents(mna, c[leakage], c['is_'])
        c.default('rbm', c['rb'])
        r_collector, r_emitter, rb, rbm = (
            scaled(c.warmed(name, f'{slope}1', f'{slope}2'), 1 / c['size'])
            for name, slope in (('rc', 'trc'), ('re', 'tre'), ('rb', 'trb'), ('rbm', 'trm'))
        )
        varying = is_nonzero(rb) & np.asarray(rb != rbm, bool)
        c['rb'], c['rbm'] = np.where(varying, rb, 0.0), np.where(varying, rbm, 0.0)
        collector = mna.add_series_resistors(group, group.nodes[0], r_collector, 'collector')
        base = mna.add_series_resistors(group, outer_base, np.where(varying, 0.0, rb), 'base')
        base = mna.add_inner_nodes(group, base, varying, 'base')
        emitter = mna.add_series_resistors(group, group.nodes[2], r_emitter, 'emitter')
        cls.note_initial_voltages(group, mna)

        be, bc = (base, emitter, sign), (base, collector, sign)
        resistor = np.where(varying, outer_base, GROUND), np.where(varying, base, GROUND), sign
        forward = _delayed(group, mna, scaled(c['tf'], c['ptf']) * (math.pi / 180), (collector, emitter, sign))
        currents = forward, (emitter, collector, sign), be, bc, resistor
        mna.add_bank(GUMMEL_POON, group.names, c.table(TABLE), (be, bc, resistor), currents, (be, bc))

        split = c.uses('cjc') & is_nonzero(c['xcjc'] - 1)
        ends = [(outer_base[split], collector[split], sign[split])]
        mna.add_bank(_OUTER_BASE, group.subset(split).names, c.table(_OUTER_BASE_TABLE, split), ends, ends, ends)

        substrate = group.nodes[3] if len(group.nodes) == 4 else np.full(len(group), GROUND)
        subs = c.default('subs', sign)
        contact, curved = np.where(subs == 1, collector, base), c.uses('iss') | (c.uses('cjs') & c.uses('mjs'))
        ends = [(substrate[curved], contact[curved], (sign * subs)[curved])]
        mna.add_bank(_SUBSTRATE, group.subset(curved).names, c.table(_SUBSTRATE_TABLE, curved), ends, ends, ends)
        flat = substrate[~curved], contact[~curved]
        mna.add_dynamic(flat, flat, scaled(c['cjs'], c['size'])[~curved])
        mna.add_static(flat, flat, scaled(c['gmin'], c['count'])[~curved])


def _leakage_currents(mna: Assembler, given: np.ndarray, saturation: np.ndarray) -> np.ndarray:
    """ISE or ISC in amperes. A value too large for a leakage current is SPICE 2's C2 or C4, a multiple of IS."""
    if given.dtype != object:
        return np.where(given > _LARGEST_LEAKAGE, scaled(given, saturation), given)
    pairs = zip(given.tolist(), saturation.tolist(), strict=True)
    return mna.array([apply('if', apply('>', value, _LARGEST_LEAKAGE), value * is_, value) for value, is_ in pairs])


def _delayed(group: Group, mna: Assembler, delays: np.ndarray, path: Pair) -> Pair:
    """The rows for a current that is to flow along `path` after a delay T: SPICE's excess phase.

    A Bessel filter, y + T y' + T^2 y'' / 3 = i, makes the delay. Its unknowns are y and z = y + T y' / 3.
    """
    late = is_nonzero(delays)
    names = group.subset(late).names
    y, z = ((mna.add_unknowns([f'i({name}#{part})' for name in names], CURRENT), GROUND) for part in ('late', 'delay'))
    mna.add_static(y, (y[0], z[0]), 1.0)
    mna.add_dynamic(y, y, delays[late] / 3)
    mna.add_static(z, y, 1.0)
    mna.add_dynamic(z, z, delays[late])
    mna.add_static(tuple(part[late] for part in path), y, 1.0)
    source, sink, sign = (part.copy() for part in path)
    source[late], sink[late], sign[late] = GROUND, z[0], 1
    return source, sink, sign


def _describe_outer_base(table: np.ndarray) -> PnJunction:
    c = read_table(table, _OUTER_BASE_TABLE, BipolarRanges)
    return PnJunction(
        *TemperatureScaling(c.tnom, c.temp).depletion(c.cjc * (1 - c.xcjc) * c.size, c.vjc, c.mjc), c.mjc, c.fc
    )


def _describe_substrate(table: np.ndarray) -> PnJunction:
    c = read_table(table, _SUBSTRATE_TABLE, BipolarRanges)
    scaling = TemperatureScaling(c.tnom, c.temp)
    return PnJunction(
        *scaling.depletion(c.cjs * c.size, c.vjs, c.mjs),
        grading=c.mjs,
        fc=0.0,
        saturation=c.iss * c.size * scaling.saturation(c.eg, c.xti),
        steepness=1 / (c.ns * scaling.thermal_voltage),
        gmin=c.gmin * c.count,
    )


_OUTER_BASE = pn_law('bjt-outer-base', _describe_outer_base, len(_OUTER_BASE_TABLE))
_SUBSTRATE = pn_law('bjt-substrate', _describe_substrate, len(_SUBSTRATE_TABLE))
