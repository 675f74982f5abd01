"""The level-1 MOSFET: its parameters, and how its parts are connected."""

from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import numpy as np

from pymor_mess.core.checks import check_choice
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.parameters import TNOM_ALIASES
from pymor_mess.devices.pn_law import PnJunction, pn_law
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.semiconductor import Columns, Semiconductor, read_table
from pymor_mess.devices.shichman_hodges import CHANNEL, DERIVED, MEYER_GATE, OXIDE_PERMITTIVITY, TABLE, MosfetRanges
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import Group, check_values, is_nonzero, scaled
from pymor_mess.devices.temperature import TemperatureScaling, band_gap, thermal_voltage

_STRAY_SHARE = 1e-3  # of the gate oxide's capacitance
_JUNCTION_TABLE = 'temp', 'tnom', 'gmin', 'saturation', 'bottom', 'side', 'pb', 'mj', 'mjsw', 'fc'


@dataclass(frozen=True, kw_only=True)
class MOSFETModel(MosfetRanges):
    """The parameters of a level-1 `.model ... NMOS` card, or with a `polarity` of -1 of a PMOS card.

    `is_` is IS and `lambda_` is LAMBDA. What is `None` follows from the process or the geometry, as in SPICE. Without
    `tox` the gate has only its overlap capacitances. `l` and `w` are defaults for the elements.
    """

    polarity: int = 1
    vto: Value | None = None
    kp: Value | None = None
    gamma: Value | None = None
    phi: Value | None = None
    lambda_: Value = 0.0
    rd: Value | None = None
    rs: Value | None = None
    rsh: Value = 0.0
    is_: Value = 1e-14
    js: Value = 0.0
    cbd: Value | None = None
    cbs: Value | None = None
    cj: Value = 0.0
    mj: Value = 0.5
    cjsw: Value = 0.0
    mjsw: Value = 0.5
    pb: Value = 0.8
    fc: Value = 0.5
    cgso: Value = 0.0
    cgdo: Value = 0.0
    cgbo: Value = 0.0
    tox: Value = 0.0
    uo: Value = 600.0
    nsub: Value = 0.0
    nss: Value = 0.0
    tpg: Value = 1.0
    ld: Value = 0.0
    l: Value | None = None
    w: Value | None = None

    card_types: ClassVar = {'nmos': {'polarity': 1}, 'pmos': {'polarity': -1}}
    card_aliases: ClassVar = TNOM_ALIASES | {'vt0': 'vto', 'u0': 'uo'}
    _shaping: ClassVar = {'pb': ('cbd', 'cbs', 'cj', 'cjsw')}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice('the polarity', self.polarity, (1, -1))


@register_device('m', model=MOSFETModel, multiplier='m', pins='dgsb')
@dataclass(frozen=True)
class MOSFET(Semiconductor):
    """Nodes: drain, gate, source, bulk. Lengths are in metres; `as_` is AS. `ic` is (vds, vgs, vbs)."""

    model: MOSFETModel = field(default_factory=MOSFETModel)
    l: Value | None = None
    w: Value | None = None
    ad: Value | None = None
    as_: Value | None = None
    pd: Value = 0.0
    ps: Value = 0.0
    nrd: Value = 1.0
    nrs: Value = 1.0
    terminals = (4,)
    dc_paths = ((0, 3), (2, 3))
    ic_terminals = ((0, 2), (1, 2), (3, 2))

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        c = Columns(group, mna)
        count, sign = mna.multipliers(group), c['polarity']
        _read_geometry(group, mna, c, count)
        for name, default in zip(DERIVED, (0.0, 2e-5, 0.0, 0.6), strict=True):
            c.default(name, default)
            c[f'{name}_given'] = group.given(f'model.{name}').astype(float)
        rd, rs = (
            scaled(c.default(name, scaled(c['rsh'], mna.values(group, f'n{name}'))), 1 / count) for name in ('rd', 'rs')
        )
        drain, gate = mna.add_series_resistors(group, group.nodes[0], rd, 'drain'), group.nodes[1]
        source, bulk = mna.add_series_resistors(group, group.nodes[2], rs, 'source'), group.nodes[3]
        cls.note_initial_voltages(group, mna)

        voltages = [(node, source, sign) for node in (gate, drain, bulk)]
        mna.add_bank(CHANNEL, group.names, c.table(TABLE), voltages, [(drain, source, sign)])
        overlaps = (source, 'cgso', c['width']), (drain, 'cgdo', c['width']), (bulk, 'cgbo', scaled(c['length'], count))
        for node, name, extent in overlaps:
            mna.add_dynamic((gate, node), (gate, node), scaled(c[name], extent))

        thin = c.uses('tox')
        ends = [node[thin] for node in (source, drain, bulk)]
        inputs = [tuple(part[thin] for part in pair) for pair in voltages]
        inputs += [(mna.rates(gate[thin]), mna.rates(end)) for end in ends]
        currents = [(gate[thin], end) for end in ends]
        mna.add_bank(MEYER_GATE, group.subset(thin).names, c.table(TABLE, thin), inputs, currents)

        by_area = c.uses('js') & is_nonzero(c['ad']) & is_nonzero(c['as_'])
        for node, area, perimeter, total in ((drain, 'ad', 'pd', 'cbd'), (source, 'as_', 'ps', 'cbs')):
            c['saturation'] = scaled(np.where(by_area, scaled(c['js'], c[area]), c['is_']), count)
            c['bottom'] = scaled(c.default(total, scaled(c['cj'], c[area])), count)
            c['side'] = scaled(scaled(c['cjsw'], c[perimeter]), count)
            if not mna.dc:
                bare = thin & ~c.uses('bottom side') & ~np.isin(node, gate[thin])
                mna.defer(partial(_add_strays, mna, node[bare], bulk[bare], *c.table(('tox', 'width', 'length'), bare)))
            apart = node != bulk
            junctions, table = [(bulk[apart], node[apart], sign[apart])], c.table(_JUNCTION_TABLE, apart)
            mna.add_bank(_BULK_JUNCTION, group.subset(apart).names, table, junctions, junctions, junctions)


def _read_geometry(group: Group, mna: Assembler, c: Columns, count: np.ndarray) -> None:
    options, scale = mna.options, mna.array([mna.options.scale])
    defaults = {'l': options.defl, 'w': options.defw, 'ad': options.defad, 'as_': options.defas, 'pd': 0.0, 'ps': 0.0}
    for name, default in defaults.items():
        unit = scaled(scale, scale) if name in ('ad', 'as_') else scale
        c[name] = np.where(group.given(name), scaled(mna.values(group, name), unit), mna.array([default]))
        if name in ('l', 'w'):
            modelled = ~group.given(name) & group.given(f'model.{name}')
            c[name] = np.where(modelled, scaled(mna.values(group, f'model.{name}'), unit), c[name])
    c['width'], c['length'] = scaled(c['w'], count), c['l'] - 2 * c['ld']
    check_values(group, c['width'], 'width', positive=True)
    check_values(group, c['length'], 'effective length L - 2 LD', positive=True)


def _add_strays(
    mna: Assembler, nodes: np.ndarray, bulks: np.ndarray, tox: np.ndarray, width: np.ndarray, length: np.ndarray
) -> None:
    """Give a trace of capacitance to nodes that have only Meyer's. As that vanishes, their voltage would jump."""
    if len(nodes):
        bare = ~mna.has_linear_charge()[nodes]
        ends = nodes[bare], bulks[bare]
        mna.add_dynamic(ends, ends, (_STRAY_SHARE * OXIDE_PERMITTIVITY * width * length / tox)[bare])


def _describe_junction(table: np.ndarray) -> PnJunction:
    c = read_table(table, _JUNCTION_TABLE, MosfetRanges)
    scaling = TemperatureScaling(c.tnom, c.temp)
    new, old = (band_gap(kelvin) / thermal_voltage(kelvin) for kelvin in (scaling.actual, scaling.nominal))
    return PnJunction(
        *(*scaling.depletion(c.bottom, c.pb, c.mj), c.mj, c.fc),
        *(*scaling.depletion(c.side, c.pb, c.mjsw), c.mjsw, c.fc),
        saturation=c.saturation * np.exp(old - new),
        steepness=1 / scaling.thermal_voltage,
        gmin=c.gmin,
    )


_BULK_JUNCTION = pn_law('mos1-bulk-junction', _describe_junction, len(_JUNCTION_TABLE))
