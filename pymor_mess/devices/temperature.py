"""How the parameters of silicon devices change with temperature."""

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.devices.junction import BOLTZMANN, ELEMENTARY_CHARGE, ZERO_CELSIUS
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import Group

Floats = np.ndarray | float

_ROOM = 300.15
_EXPANSION = 4e-4  # of a junction's capacitance, per kelvin


def thermal_voltage(kelvin: Floats) -> np.ndarray:
    """k T / q, in volts."""
    return BOLTZMANN / ELEMENTARY_CHARGE * np.asarray(kelvin)


def band_gap(kelvin: Floats) -> np.ndarray:
    """Of silicon, in volts."""
    kelvin = np.asarray(kelvin)
    return 1.16 - 7.02e-4 * kelvin**2 / (kelvin + 1108)


def modelled_temperatures(group: Group, mna: Assembler) -> np.ndarray:
    """In degrees Celsius, of elements whose models may have PSpice's `T_ABS` or `T_REL_GLOBAL`."""
    temperatures = mna.temperatures(group)
    offsets = mna.values(group, 'model.t_rel_global')
    if offsets.dtype != object and not offsets.any() and not group.given('model.t_abs').any():
        return temperatures
    return np.where(group.given('temp'), temperatures, mna.values(group, 'model.t_abs', temperatures + offsets))


class TemperatureScaling:
    """The step from the temperature at which parameters were measured to that of the device, both in Celsius."""

    def __init__(self, nominal: np.ndarray, actual: np.ndarray) -> None:
        self.nominal, self.actual = nominal + ZERO_CELSIUS, actual + ZERO_CELSIUS
        if not (coldest := min(self.nominal.min(), self.actual.min())) > 0:
            raise InputError(f'a temperature of {coldest - ZERO_CELSIUS:g} degrees Celsius is not above absolute zero')
        self.ratio, self.rise = self.actual / self.nominal, actual - nominal
        self.thermal_voltage = thermal_voltage(self.actual)

    def polynomial(self, first: Floats, second: Floats) -> np.ndarray:
        return 1 + self.rise * (first + self.rise * second)

    def saturation(self, eg: Floats, xti: Floats, emission: Floats = 1.0) -> np.ndarray:
        """The factor on a saturation current."""
        return np.exp(((self.ratio - 1) * eg / self.thermal_voltage + xti * np.log(self.ratio)) / emission)

    def potential(self, nominal: np.ndarray, kelvin: Floats | None = None) -> np.ndarray:
        """A built-in potential at the device's temperature, or at `kelvin`."""
        kelvin = self.actual if kelvin is None else kelvin
        ratio = kelvin / self.nominal
        return (
            (nominal - band_gap(self.nominal)) * ratio + band_gap(kelvin) - 3 * thermal_voltage(kelvin) * np.log(ratio)
        )

    def depletion(self, capacitance: Floats, potential: np.ndarray, grading: Floats) -> tuple[np.ndarray, np.ndarray]:
        """A zero-bias capacitance and its built-in potential."""
        warm, room = self.potential(potential), self.potential(potential, _ROOM)
        if (lost := (warm <= 0) & (capacitance != 0)).any():
            raise InputError(
                f'a junction potential of {potential[lost][0]:g} V falls below zero at '
                f'{self.actual[lost][0] - ZERO_CELSIUS:g} degrees Celsius'
            )
        new, old = (
            1 + grading * (_EXPANSION * (kelvin - _ROOM) - (value - room) / room)
            for kelvin, value in ((self.actual, warm), (self.nominal, potential))
        )
        return capacitance * new / old, warm
