"""What all devices with pn junctions share."""

import math
from typing import Any

import numpy as np

from pymor_mess.core.jit import jitable

BOLTZMANN = 1.380649e-23
ELEMENTARY_CHARGE = 1.602176634e-19
ZERO_CELSIUS = 273.15

#: The first iterations of the search for an operating point, in which a device that is marked OFF stays so.
OFF_ITERATIONS = 12

_LARGEST_EXPONENT = 200.0


@jitable
def bounded_exp(x: float) -> tuple[float, float]:
    """exp(x) and its derivative, continued as a straight line where it would come near to overflow."""
    if x < -50:  # adds nothing beside the 1 of a junction's law, and most junctions are here
        return 0.0, 0.0
    if abs(x) < 1e-8:  # exact to round-off, and the idle junctions of a large circuit are here
        return 1 + x, 1 + x
    slope = math.exp(min(x, _LARGEST_EXPONENT))
    return slope * (1 + max(x - _LARGEST_EXPONENT, 0.0)), slope


@jitable
def limit_junction(new: float, old: float, thermal_voltage: float, critical: float) -> float:
    """Shorten a forward step to the voltage at which the junction carries the current that the tangent predicted."""
    if new <= critical or new <= old + 2 * thermal_voltage:
        return new
    base = max(old, critical)
    return base + thermal_voltage * math.log1p((new - base) / thermal_voltage)


@jitable
def critical_voltage(saturation_current: Any, thermal_voltage: Any) -> Any:
    """Where the exponential bends most. Below it a Newton step needs no limiting."""
    return thermal_voltage * np.log1p(thermal_voltage / (math.sqrt(2) * saturation_current))


def onset_voltage(saturation_current: np.ndarray, thermal_voltage: np.ndarray) -> np.ndarray:
    """Where a junction carries microamperes. Circuits with gain converge far better if limiting starts from here."""
    return critical_voltage(saturation_current * math.exp(8), thermal_voltage)


@jitable
def junction_current(v: float, saturation: float, steepness: float) -> tuple[float, float]:
    """Shockley's law and its derivative, with SPICE's cubic approach to saturation. `steepness` is 1 / (N Vt)."""
    x = v * steepness
    if x < -3:
        cube = (3 / (math.e * x)) ** 3
        return -saturation * (1 + cube), 3 * saturation * cube / v
    growth, slope = bounded_exp(x)
    return saturation * (growth - 1), saturation * steepness * slope


@jitable
def depletion_charge(v: float, capacitance: float, potential: float, grading: float, fc: float) -> tuple[float, float]:
    """The charge and capacitance of a depletion layer. Above `fc potential` the capacitance follows its tangent."""
    if capacitance == 0:
        return 0.0, 0.0
    excess = max(v - fc * potential, 0.0)
    width = 1 - (v - excess) / potential
    factor = 1 / math.sqrt(width) if grading == 0.5 else math.exp(-grading * math.log(width))
    charge = potential * (-math.log(width) if grading == 1 else (1 - width * factor) / (1 - grading))
    rise = factor * grading / (potential * width) * excess
    return capacitance * (charge + (factor + rise / 2) * excess), capacitance * (factor + rise)
