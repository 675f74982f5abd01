"""The channel of an n-type level-1 MOSFET: Shichman and Hodges' current, and Meyer's gate capacitances."""

import math

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.jit import jitable
from pymor_mess.devices.junction import ELEMENTARY_CHARGE, OFF_ITERATIONS
from pymor_mess.devices.semiconductor import SemiconductorModel, read_table, reciprocal
from pymor_mess.devices.stamping.assembler import RATE_SCALE
from pymor_mess.devices.temperature import TemperatureScaling, band_gap, thermal_voltage
from pymor_mess.operators.banks import DeviceLaw

#: The parameters that follow from the process, unless they are given.
DERIVED = 'vto', 'kp', 'gamma', 'phi'
#: The columns of the laws' table. `width` includes the multiplier, and `length` is the effective one.
TABLE = (
    *('temp', 'tnom', 'off', 'polarity', 'width', 'length', 'lambda_', 'tox', 'uo', 'nsub', 'nss', 'tpg'),
    *DERIVED,
    *(f'{name}_given' for name in DERIVED),
)
_THRESHOLD, _GAMMA, _PHI, _ROOT_PHI, _BETA, _LAMBDA, _OXIDE, _ON, _WAITING = range(9)

_VACUUM_PERMITTIVITY = 8.8541878e-12
OXIDE_PERMITTIVITY, _SILICON_PERMITTIVITY = 3.9 * _VACUUM_PERMITTIVITY, 11.7 * _VACUUM_PERMITTIVITY
_INTRINSIC_DENSITY = 1.45e10  # per cubic centimetre
_ALUMINIUM_BARRIER, _SILICON_BARRIER = 3.2, 3.25  # volts, to the oxide's conduction band
_LEAST_SATURATION_VOLTAGE = 0.025  # keeps Meyer's capacitances continuous where drain and source change roles


class MosfetRanges(SemiconductorModel):
    positive = 'phi pb width length'
    not_negative = 'kp tox uo nsub rd rs rsh is_ js cbd cbs cj cjsw'
    below_one = 'fc'


def _prepare(table: np.ndarray) -> np.ndarray:
    c = read_table(table, TABLE, MosfetRanges)
    scaling, oxide = TemperatureScaling(c.tnom, c.temp), OXIDE_PERMITTIVITY * reciprocal(c.tox)
    doped, gap = (c.tox != 0) & (c.nsub != 0), band_gap(scaling.nominal)
    if (c.nsub[doped] <= _INTRINSIC_DENSITY).any():
        raise InputError(f'NSUB of a MOSFET must exceed the intrinsic density, got {c.nsub[doped].min():g}')
    kp = np.where((c.tox != 0) & (c.kp_given == 0), 1e-4 * c.uo * oxide, c.kp)
    inversion = 2 * thermal_voltage(scaling.nominal) * np.log(np.maximum(c.nsub / _INTRINSIC_DENSITY, 1))
    phi = np.where(doped & (c.phi_given == 0), np.maximum(inversion, 0.1), c.phi)
    body = np.sqrt(2e6 * _SILICON_PERMITTIVITY * ELEMENTARY_CHARGE * c.nsub) * reciprocal(oxide)
    gamma = np.where(doped & (c.gamma_given == 0), body, c.gamma)
    gate = np.where(c.tpg == 0, _ALUMINIUM_BARRIER, _SILICON_BARRIER + (1 - c.polarity * c.tpg) * gap / 2)
    flat_band = (
        gate - _SILICON_BARRIER - (gap + c.polarity * phi) / 2 - 1e4 * ELEMENTARY_CHARGE * c.nss * reciprocal(oxide)
    )
    # The threshold less its body term, seen as an n-channel device.
    threshold = np.where(
        doped & (c.vto_given == 0), c.polarity * flat_band + phi, c.polarity * c.vto - gamma * phi**0.5
    )

    warm_phi = scaling.potential(phi)
    if (warm_phi <= 0).any():
        raise InputError(f'PHI of a MOSFET falls below zero at {c.temp[warm_phi <= 0][0]:g} degrees Celsius')
    threshold += (c.polarity * (gap - band_gap(scaling.actual)) + warm_phi - phi) / 2
    beta = kp * scaling.ratio**-1.5 * c.width / c.length
    columns = threshold, gamma, warm_phi, warm_phi**0.5, beta, c.lambda_, oxide * c.width * c.length, 1 - c.off
    return np.column_stack(columns)


@jitable
def _threshold(vbs: float, p: np.ndarray, d: int) -> tuple[float, float]:
    """The threshold voltage, and its derivative by vbs."""
    if vbs <= 0:
        root = math.sqrt(p[d, _PHI] - vbs)
        slope = -0.5 / root
    elif vbs < 2 * p[d, _PHI]:
        slope = -0.5 / p[d, _ROOT_PHI]
        root = p[d, _ROOT_PHI] + slope * vbs
    else:
        root, slope = 0.0, 0.0
    return p[d, _THRESHOLD] + p[d, _GAMMA] * root, p[d, _GAMMA] * slope


@jitable
def _overdrive(v: np.ndarray, p: np.ndarray, d: int) -> tuple[float, float, float]:
    """The gate's voltage above threshold at the channel's lower end, and its derivatives by vds and vbs."""
    lower = min(v[d, 1], 0.0)
    threshold, slope = _threshold(v[d, 2] - lower, p, d)
    return v[d, 0] - lower - threshold, (slope - 1 if lower < 0 else 0.0), -slope


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for d in range(len(v)):
        drive, drive_d, drive_b = _overdrive(v, p, d)
        drive, sign, vds = max(drive, 0.0), (-1.0 if v[d, 1] < 0 else 1.0), abs(v[d, 1])
        effective, gain = min(vds, drive), p[d, _BETA] * (1 + p[d, _LAMBDA] * vds)
        shape, gm = (drive - effective / 2) * effective, sign * gain * effective
        f[d, 0], jacobian[d, 0, 0], jacobian[d, 0, 2] = sign * gain * shape, gm, gm * drive_b
        jacobian[d, 0, 1] = gain * (drive - effective) + p[d, _BETA] * p[d, _LAMBDA] * shape + gm * drive_d


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    """Let the gate drive and the drain voltage grow by a factor at most."""
    for d in range(len(v)):
        if p[d, _WAITING]:
            continue
        old_drive, old_vds = _overdrive(safe, p, d)[0], safe[d, 1]
        drive, vds = _overdrive(v, p, d)[0], v[d, 1]
        safe[d, 0], safe[d, 1], safe[d, 2] = v[d, 0], v[d, 1], v[d, 2]
        # A channel that is off has no slope, so it opens by a little first; one that is wide open shuts in stages.
        most, least = 3 * max(old_drive, 0.0) + 0.5, (old_drive / 4 - 0.25 if old_drive > 1 else -np.inf)
        highest = 3 * old_vds + 2 if old_vds >= 0 else 0.5
        lowest = 3 * old_vds - 2 if old_vds <= 0 else -0.5
        if max(drive, old_drive) > 0 and not (least <= drive <= most and lowest <= vds <= highest):
            safe[d, 1] = min(max(vds, lowest), highest)
            safe[d, 2] += min(safe[d, 1], 0.0) - min(vds, 0.0)
            safe[d, 0] += min(max(drive, least), most) - _overdrive(safe, p, d)[0]


def _start(p: np.ndarray) -> np.ndarray:
    conducting = p[:, _THRESHOLD] + p[:, _GAMMA] * p[:, _ROOT_PHI] + 0.5
    return np.outer(p[:, _ON] * conducting, (1, 0, 0))


def _waits(p: np.ndarray) -> np.ndarray:
    return OFF_ITERATIONS * (1 - p[:, _ON])


def _evaluate_gate(
    v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray
) -> None:
    for d in range(len(v)):
        drive, drive_d, drive_b = _overdrive(v, p, d)
        oxide, phi, reverse = p[d, _OXIDE] / RATE_SCALE, p[d, _PHI], v[d, 1] < 0
        channel = 2 / 3 * oxide * min(max(1 + 2 * drive / phi, 0.0), 1.0)
        channel_slope = 4 / 3 * oxide / phi if -phi / 2 < drive < 0 else 0.0
        saturation = max(drive, _LEAST_SATURATION_VOLTAGE)
        # ratio goes from 1/2 at vds = 0 to 1 in saturation; the ends get the shares 1 - (1 - ratio)^2 and 1 - ratio^2.
        ratio, ratio_drive, ratio_vds = 1.0, 0.0, 0.0
        if abs(v[d, 1]) < saturation:
            ratio = saturation / (2 * saturation - abs(v[d, 1]))
            ratio_vds = (-ratio if reverse else ratio) * ratio / saturation
            ratio_drive = -ratio_vds * v[d, 1] / saturation if drive == saturation else 0.0
        for end in range(3):
            if end == 2:
                capacitance = oxide * min(max(-drive / phi, 0.0), 1.0)
                by_drive, by_vds = (-oxide / phi if -phi < drive < 0 else 0.0), 0.0
            else:
                x, slope = (1 - ratio, 2 * (1 - ratio)) if (end == 1) == reverse else (ratio, -2 * ratio)
                capacitance, by_vds = channel * (1 - x * x), channel * slope * ratio_vds
                by_drive = channel_slope * (1 - x * x) + channel * slope * ratio_drive
            rate = v[d, 3 + end]
            f[d, end], jacobian[d, end, 3 + end] = capacitance * rate, capacitance
            jacobian[d, end, 0], jacobian[d, end, 2] = rate * by_drive, rate * by_drive * drive_b
            jacobian[d, end, 1] = rate * (by_drive * drive_d + by_vds)


#: Terminal values: vgs, vds, vbs. One current, from drain to source.
CHANNEL = DeviceLaw('mos1-channel', _evaluate, _prepare, _limit, _start, sizes=(3, 1, len(TABLE), 0), waits=_waits)
#: Terminal values: vgs, vds, vbs and the rates of vgs, vgd, vgb. Currents: from the gate to source, drain and bulk.
MEYER_GATE = DeviceLaw('meyer-gate', _evaluate_gate, _prepare, sizes=(6, 3, len(TABLE), 0))
