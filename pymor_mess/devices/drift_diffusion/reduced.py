"""The reduced drift-diffusion diode as a circuit element."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymor_mess.core.checks import chosen_name
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.assembly import Assembler
from pymor_mess.devices.drift_diffusion.diode import add_terminal_currents, check_temperature
from pymor_mess.devices.drift_diffusion.fem import Constants
from pymor_mess.devices.drift_diffusion.tensors import REDUCED_DRIFT_DIFFUSION, checked_tensors, unpack
from pymor_mess.devices.groups import GROUND, Device, Group
from pymor_mess.solvers.scales import Quantity

_MODES = {'n': Quantity('electron mode', 1e-7), 'p': Quantity('hole mode', 1e-7)}


@dataclass(frozen=True, eq=False, repr=False)
class ReducedDriftDiffusionDiode(Device):
    """A `DriftDiffusionDiode` with few states, from `ComponentwisePODReductor.reduce_device`. `save_rom` saves it.

    A circuit warns when the diode's voltage leaves `voltage_range`. `area` and `m` multiply the cross-section of the
    `DriftDiffusionModel`.
    """

    data: np.ndarray
    voltage_range: tuple[float, float]
    area: Value = 1.0
    m: Value = 1.0

    def __post_init__(self) -> None:
        checked_tensors(self.data)

    def __repr__(self) -> str:
        low, high = self.voltage_range
        return f'reduced drift-diffusion diode: {self.order} states, for {low:.3g} V to {high:.3g} V'

    @property
    def order(self) -> int:
        """The number of states."""
        return 2 * unpack(self.data).interpolation.shape[1]

    @classmethod
    def of(cls, source: Any, element: str | None = None) -> ReducedDriftDiffusionDiode:
        """The diode named `element` in a reduced circuit, or its only one. A diode is returned as it is."""
        if isinstance(source, cls):
            return source
        banks = getattr(getattr(getattr(source, 'operator', None), 'devices', None), 'banks', ())
        found = {name: bank for bank in banks if bank.law is REDUCED_DRIFT_DIFFUSION for name in bank.names}
        if not found:
            raise InputError('the model holds no reduced drift-diffusion diode')
        bank = found[chosen_name('reduced diodes', found, element)]
        return cls(bank.shared, tuple(bank.trusted[0].tolist()))

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        for device, name, *terminals in add_terminal_currents(group, mna):
            check_temperature(name, Constants(*unpack(device.data).constants).voltage_unit, mna)
            device.stamp_states(mna, name, *terminals)

    def stamp_states(self, mna: Assembler, name: str, plus: int, minus: int, branch: int) -> np.ndarray:
        """Add and return the states of one element, and subtract the current into its anode in the row `branch`."""
        tensors = unpack(self.data)
        constants, modes = Constants(*tensors.constants), range(self.order // 2)
        states = np.concatenate(
            [mna.add_unknowns([f'{field}({name}#mode{i})' for i in modes], kind) for field, kind in _MODES.items()]
        )
        mna.add_dynamic((states, GROUND), (states, GROUND), constants.time_unit)
        mna.add_dynamic((branch, GROUND), (plus, minus), -constants.capacitance)
        pairs = [(state, GROUND) for state in states]
        mna.add_bank(
            REDUCED_DRIFT_DIFFUSION,
            [name],
            list(tensors.barriers * (1, -1) / constants.voltage_unit),
            [(plus, minus), *pairs],
            [(GROUND, branch), *pairs],
            shared=self.data,
            trusted=np.array([self.voltage_range, *[(-np.inf, np.inf)] * len(states)]),
        )
        return states
