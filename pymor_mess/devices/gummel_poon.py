"""The Gummel-Poon equations of an intrinsic npn transistor."""

import math

import numpy as np

from pymor_mess.core.jit import jitable
from pymor_mess.devices.junction import (
    OFF_ITERATIONS,
    bounded_exp,
    critical_voltage,
    depletion_charge,
    junction_current,
    limit_junction,
    onset_voltage,
)
from pymor_mess.devices.semiconductor import SemiconductorModel, read_table, reciprocal
from pymor_mess.devices.temperature import TemperatureScaling
from pymor_mess.operators.banks import DeviceLaw

#: The columns of the law's table. `size` is area times multiplier; `rb` and `rbm` are already scaled, and zero unless
#: the base resistance depends on the current.
TABLE = (
    *('temp', 'tnom', 'gmin', 'off', 'count', 'size', 'is_', 'nf', 'nr', 'bf', 'br', 'ise', 'ne', 'isc', 'nc'),
    *('vaf', 'var', 'ikf', 'ikr', 'nkf', 'rb', 'rbm', 'irb', 'tf', 'xtf', 'vtf', 'itf', 'tr'),
    *('cje', 'vje', 'mje', 'cjc', 'vjc', 'mjc', 'xcjc', 'fc', 'eg', 'xti', 'xtb'),
)
# The prepared table. Emission coefficients become 1 / (N Vt); gains, Early voltages, knees and VTF become reciprocals.
_IS, _NF, _NR, _BF, _BR, _ISE, _NE, _ISC, _NC, _GMIN, _VAF, _VAR, _IKF, _IKR, _NKF, _RB, _RBM, _IRB = range(18)
_TF, _XTF, _VTF, _ITF, _TR, _CJE, _VJE, _MJE, _CJC, _VJC, _MJC, _FC, _ONSET_E, _ONSET_C, _ON, _WAITING = range(18, 34)
_FORWARD, _REVERSE, _EMITTER, _COLLECTOR, _RESISTOR, _EMITTER_CHARGE, _COLLECTOR_CHARGE = range(7)
_LEAST_EARLY_FACTOR = 1e-2  # the base cannot be depleted beyond its width


class BipolarRanges(SemiconductorModel):
    positive = 'is_ nf nr bf br ne nc ns nkf vje vjc vjs size'
    not_negative = 'ise isc iss ikf ikr rb rbm irb rc re tf xtf itf ptf tr cje cjc cjs xcjc'
    below_one = 'fc'


def _prepare(table: np.ndarray) -> np.ndarray:
    c = read_table(table, TABLE, BipolarRanges)
    scaling = TemperatureScaling(c.tnom, c.temp)
    thermal, gain = scaling.thermal_voltage, scaling.ratio**c.xtb
    saturation = c.is_ * c.size * scaling.saturation(c.eg, c.xti)
    return np.column_stack(
        [
            *(saturation, 1 / (c.nf * thermal), 1 / (c.nr * thermal), 1 / (c.bf * gain), 1 / (c.br * gain)),
            *(c.ise * c.size * scaling.saturation(c.eg, c.xti, c.ne) / gain, 1 / (c.ne * thermal)),
            *(c.isc * c.size * scaling.saturation(c.eg, c.xti, c.nc) / gain, 1 / (c.nc * thermal)),
            *(c.gmin * c.count, *map(reciprocal, (c.vaf, c.var, c.ikf * c.size, c.ikr * c.size)), c.nkf),
            *(c.rb, c.rbm, reciprocal(c.irb * c.size), c.tf, c.xtf, reciprocal(1.44 * c.vtf), c.itf * c.size, c.tr),
            *(*scaling.depletion(c.cje * c.size, c.vje, c.mje), c.mje),
            *(*scaling.depletion(c.cjc * c.xcjc * c.size, c.vjc, c.mjc), c.mjc, c.fc),
            *(onset_voltage(saturation, c.nf * thermal), onset_voltage(saturation, c.nr * thermal), 1 - c.off),
        ]
    )


@jitable
def _crowding(current: float) -> tuple[float, float]:
    """The share of RB - RBM that is left at a base current of `current` IRB, and its derivative."""
    if current < 1e-9:
        return 1.0, 0.0
    root = math.sqrt(1 + 144 / math.pi**2 * current)
    z = 6 * math.sqrt(current) / (1 + root)
    by_current = z / (2 * current * root)
    if z < 1e-2:
        return 1 - 4 / 15 * z * z, -8 / 15 * z * by_current
    tan = math.tan(z)
    share = 3 * (tan - z) / (z * tan * tan)
    return share, (3 / z - share * (1 / z + 2 * (1 + tan * tan) / tan)) * by_current


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    # A name that ends in _e or _c is a derivative by vbe or by vbc.
    for d in range(len(v)):
        vbe, vbc = v[d, 0], v[d, 1]
        forward, forward_e = junction_current(vbe, p[d, _IS], p[d, _NF])
        reverse, reverse_c = junction_current(vbc, p[d, _IS], p[d, _NR])
        leak, leak_e = junction_current(vbe, p[d, _ISE], p[d, _NE]) if p[d, _ISE] != 0 else (0.0, 0.0)
        f[d, _EMITTER] = forward * p[d, _BF] + leak + p[d, _GMIN] * vbe
        jacobian[d, _EMITTER, 0] = forward_e * p[d, _BF] + leak_e + p[d, _GMIN]
        leak, leak_c = junction_current(vbc, p[d, _ISC], p[d, _NC]) if p[d, _ISC] != 0 else (0.0, 0.0)
        f[d, _COLLECTOR] = reverse * p[d, _BR] + leak + p[d, _GMIN] * vbc
        jacobian[d, _COLLECTOR, 1] = reverse_c * p[d, _BR] + leak_c + p[d, _GMIN]

        # share = 1 / qb, the reciprocal of the normalised base charge
        early, early_e, early_c = 1 - vbc * p[d, _VAF] - vbe * p[d, _VAR], -p[d, _VAR], -p[d, _VAF]
        if early < _LEAST_EARLY_FACTOR:
            early, early_e, early_c = _LEAST_EARLY_FACTOR, 0.0, 0.0
        injection = max(1 + 4 * (forward * p[d, _IKF] + reverse * p[d, _IKR]), 1e-6)
        power = math.sqrt(injection) if p[d, _NKF] == 0.5 else injection ** p[d, _NKF]
        knee = 2 / (1 + power)
        bend = -2 * early * knee * knee * p[d, _NKF] * power / injection
        share = early * knee
        share_e, share_c = (
            early_e * knee + bend * forward_e * p[d, _IKF],
            early_c * knee + bend * reverse_c * p[d, _IKR],
        )
        flow, flow_e, flow_c = forward * share, forward_e * share + forward * share_e, forward * share_c
        f[d, _FORWARD], jacobian[d, _FORWARD, 0], jacobian[d, _FORWARD, 1] = flow, flow_e, flow_c
        f[d, _REVERSE], jacobian[d, _REVERSE, 0] = reverse * share, reverse * share_e
        jacobian[d, _REVERSE, 1] = reverse_c * share + reverse * share_c

        if p[d, _RB] != 0:
            left, left_e, left_c = share, share_e, share_c
            if p[d, _IRB] != 0:
                left, slope = _crowding((f[d, _EMITTER] + f[d, _COLLECTOR]) * p[d, _IRB])
                left_e = slope * p[d, _IRB] * jacobian[d, _EMITTER, 0]
                left_c = slope * p[d, _IRB] * jacobian[d, _COLLECTOR, 1]
            conductance = 1 / (p[d, _RBM] + (p[d, _RB] - p[d, _RBM]) * left)
            f[d, _RESISTOR], jacobian[d, _RESISTOR, 2] = conductance * v[d, 2], conductance
            by_left = -f[d, _RESISTOR] * conductance * (p[d, _RB] - p[d, _RBM])
            jacobian[d, _RESISTOR, 0], jacobian[d, _RESISTOR, 1] = by_left * left_e, by_left * left_c

        if vbe <= 0:
            flow, flow_e, flow_c = forward, forward_e, 0.0
        elif p[d, _XTF] != 0:
            growth, slope = bounded_exp(vbc * p[d, _VTF])
            part = forward / (forward + p[d, _ITF]) if p[d, _ITF] != 0 else 1.0
            extra = p[d, _XTF] * part * part
            flow_e = flow_e * (1 + extra * growth) + 2 * extra * growth * (1 - part) * forward_e * share
            flow_c = flow_c * (1 + extra * growth) + flow * extra * slope * p[d, _VTF]
            flow *= 1 + extra * growth
        charge, capacitance = depletion_charge(vbe, p[d, _CJE], p[d, _VJE], p[d, _MJE], p[d, _FC])
        f[d, _EMITTER_CHARGE] = charge + p[d, _TF] * flow
        jacobian[d, _EMITTER_CHARGE, 0] = capacitance + p[d, _TF] * flow_e
        jacobian[d, _EMITTER_CHARGE, 1] = p[d, _TF] * flow_c
        charge, capacitance = depletion_charge(vbc, p[d, _CJC], p[d, _VJC], p[d, _MJC], p[d, _FC])
        f[d, _COLLECTOR_CHARGE] = charge + p[d, _TR] * reverse
        jacobian[d, _COLLECTOR_CHARGE, 1] = capacitance + p[d, _TR] * reverse_c


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    for d in range(len(v)):
        if p[d, _WAITING]:
            continue
        safe[d, 0] = limit_junction(v[d, 0], safe[d, 0], 1 / p[d, _NF], p[d, _ONSET_E])
        safe[d, 1] = limit_junction(v[d, 1], safe[d, 1], 1 / p[d, _NR], p[d, _ONSET_C])
        safe[d, 2] = v[d, 2] if safe[d, 0] == v[d, 0] and safe[d, 1] == v[d, 1] else 0.0


def _start(p: np.ndarray) -> np.ndarray:
    """As in SPICE, so that a circuit with several operating points gets the same one."""
    return np.outer(p[:, _ON] * critical_voltage(p[:, _IS], 1 / p[:, _NF]), (1, 0, 0))


def _waits(p: np.ndarray) -> np.ndarray:
    return OFF_ITERATIONS * (1 - p[:, _ON])


#: Terminal values: vbe, vbc, and the voltage across the base resistor. Currents: forward and reverse transport, base
#: to emitter, base to collector, through the base resistor. Charges: base to emitter, base to collector.
GUMMEL_POON = DeviceLaw('gummel-poon', _evaluate, _prepare, _limit, _start, sizes=(3, 7, len(TABLE), 0), waits=_waits)
