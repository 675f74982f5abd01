"""The drift-diffusion diode as a circuit element."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pymor_mess.core.errors import AccuracyWarning, ConvergenceError, InputError
from pymor_mess.core.expressions import Expression, Value
from pymor_mess.devices.device import Device
from pymor_mess.devices.drift_diffusion.equilibrium import discretise
from pymor_mess.devices.drift_diffusion.fem import Discretisation
from pymor_mess.devices.drift_diffusion.model import DriftDiffusionModel
from pymor_mess.devices.junction import BOLTZMANN, ELEMENTARY_CHARGE, ZERO_CELSIUS
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import GROUND, AnyDevice, Group, check_values
from pymor_mess.solvers.scales import SOURCE_CURRENT


@register_device('d', model=DriftDiffusionModel, positional=['area'], multiplier='m')
@dataclass(frozen=True)
class DriftDiffusionDiode(Device):
    """A semiconductor from its first node, the anode, to its second, with 6 cells + 3 unknowns for its fields.

    `i(name)` is the current into the anode.

    Parameters
    ----------
    model
        Its geometry, doping, material and mesh.
    area, m
        Both multiply the model's cross-section, and may be free parameters.
    """

    model: DriftDiffusionModel = field(default_factory=DriftDiffusionModel)
    area: Value = 1.0
    m: Value = 1.0

    @classmethod
    def own_currents(cls, group: Group, mna: Assembler) -> np.ndarray:
        return np.ones(len(group), bool)

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        known: dict[DriftDiffusionModel, Discretisation] = {}
        for device, name, *terminals in add_terminal_currents(group, mna):
            if device.model not in known:
                try:
                    known[device.model] = discretise(device.model.resolved(mna.resolve))
                except (InputError, ConvergenceError) as error:
                    raise type(error)(f'{name}: {error}') from None
                check_temperature(name, known[device.model].constants.voltage_unit, mna)
            known[device.model].stamp(mna, name, *terminals)


def add_terminal_currents(group: Group[AnyDevice], mna: Assembler) -> Iterator[tuple[AnyDevice, str, int, int, int]]:
    """Add each element's current i, with the equation i / (area m) + ... = 0.

    Returns each element's device, name, anode, cathode and current.
    """
    sizes = mna.values(group, 'area') * mna.values(group, 'm')
    check_values(group, sizes, 'area', positive=True)
    branches = mna.branches(group.names, SOURCE_CURRENT)
    mna.add_static(tuple(group.nodes), (branches, GROUND), 1.0)
    mna.add_static((branches, GROUND), (branches, GROUND), 1 / sizes)
    plus, minus = group.nodes.tolist()
    return zip(group.devices, group.names, plus, minus, branches.tolist(), strict=True)


def check_temperature(name: str, thermal_voltage: float, mna: Assembler) -> None:
    """Warn if the circuit is not at the temperature for which the material data hold."""
    own = thermal_voltage * ELEMENTARY_CHARGE / BOLTZMANN
    celsius = mna.resolve(mna.options.temperature)
    if isinstance(celsius, Expression) or abs(celsius + ZERO_CELSIUS - own) > 0.01 * own:
        message = f"{name} does not follow the circuit's temperature: its thermal voltage is that of {own:.0f} K"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
