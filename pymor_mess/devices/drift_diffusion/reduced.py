"""The reduced drift-diffusion diode as a circuit element."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from pymor_mess.core.checks import abridged, chosen_name
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.box_integration.reduced import ReducedDriftDiffusionDevice, SavedMeshDevice, reduced_banks
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.cards.model import DeviceModel, ModelCard
from pymor_mess.devices.cards.writer import CardWriter
from pymor_mess.devices.device import Device
from pymor_mess.devices.drift_diffusion.diode import add_terminal_currents, check_temperature
from pymor_mess.devices.drift_diffusion.fem import Constants
from pymor_mess.devices.drift_diffusion.tensors import REDUCED_DRIFT_DIFFUSION, checked_tensors, unpack
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import GROUND, Group
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.banks import Bank
from pymor_mess.solvers.scales import Quantity

_MODES = {'n': Quantity('electron mode', 1e-7), 'p': Quantity('hole mode', 1e-7)}


@dataclass(frozen=True, eq=False)
class SavedDiode(DeviceModel):
    """A card `.model NAME DD(FILE=... [ELEMENT=...])`, which names a saved reduced device or a circuit with one."""

    data: np.ndarray
    voltage_range: tuple[float, float]

    @classmethod
    def accepts(cls, card: ModelCard) -> bool:
        return card.type == 'dd' and 'file' in card.texts

    @classmethod
    def from_card(cls, card: ModelCard) -> Self | SavedMeshDevice:  # type: ignore[override]
        others = [name.upper() for name in card.texts if name not in ('file', 'element')]
        if others:
            raise InputError(f'a DD model from a FILE takes only ELEMENT, got {abridged(others)}')
        assert card.load_saved is not None
        saved = cast(DAEModel, card.load_saved(card.texts['file']))
        element = card.texts.get('element')
        on_meshes = reduced_banks(saved)
        if on_meshes:
            element = chosen_name('reduced devices', on_meshes | _diode_banks(saved), element)
        if isinstance(saved, ReducedDriftDiffusionDevice) or element in on_meshes:
            return SavedMeshDevice(ReducedDriftDiffusionDevice.of(saved, element))
        diode = ReducedDriftDiffusionDiode.of(saved, element)
        return cls(diode.data, diode.voltage_range)

    @classmethod
    def field_for(cls, parameter: str) -> None:
        return None


@register_device('d', model=SavedDiode, variant=True, positional=['area'], multiplier='m')
@dataclass(frozen=True, eq=False, repr=False)
class ReducedDriftDiffusionDiode(Device):
    """A `DriftDiffusionDiode` with few states, from `ComponentwisePODReductor.reduce_device`. `save_rom` saves it.

    Parameters
    ----------
    data
        The reduced equations, as the reductor packs them. Other numbers raise `InputError`.
    voltage_range
        A circuit warns when the diode's voltage leaves these bounds.
    area, m
        Both multiply the cross-section of the `DriftDiffusionModel`.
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
    def of(
        cls, source: DAEModel | ReducedDriftDiffusionDiode, element: str | None = None
    ) -> ReducedDriftDiffusionDiode:
        """Take a reduced diode out of a reduced circuit.

        Parameters
        ----------
        source
            The circuit's model. A diode is returned as it is.
        element
            The diode's name, which may be left out if there is only one.

        Returns
        -------
        The diode.

        Raises
        ------
        InputError
            If the model holds no such diode.
        """
        if isinstance(source, cls):
            return source
        found = _diode_banks(source)
        if not found:
            raise InputError('the model holds no reduced drift-diffusion diode')
        bank = found[chosen_name('reduced diodes', found, element)]
        return cls(bank.shared, tuple(np.asarray(bank.trusted)[0].tolist()))

    @classmethod
    def read_card(cls, card: ElementCard) -> Device:
        card.take_nodes(2)
        saved = cast(SavedDiode, card.model(*card.take_names(1)))
        return card.build(cls, data=saved.data, voltage_range=saved.voltage_range)

    def write_card(self, writer: CardWriter) -> list[str]:
        raise InputError('a ReducedDriftDiffusionDiode has no card that could hold its data')

    @classmethod
    def own_currents(cls, group: Group, mna: Assembler) -> np.ndarray:
        return np.ones(len(group), bool)

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        for device, name, *terminals in add_terminal_currents(group, mna):
            check_temperature(name, Constants(*unpack(device.data).constants).voltage_unit, mna)
            device.stamp_states(mna, name, *terminals)

    def stamp_states(self, mna: Assembler, name: str, plus: int, minus: int, branch: int) -> np.ndarray:
        """Add the equations of one element.

        Parameters
        ----------
        mna
            What collects the circuit's equations.
        name
            The element's name.
        plus, minus
            The nodes at its anode and its cathode.
        branch
            The row in which to subtract the current into its anode.

        Returns
        -------
        The indices of its states.
        """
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


def _diode_banks(model: object) -> dict[str, Bank]:
    """The bank of each reduced diode that a model holds, by the element's name."""
    banks = getattr(getattr(getattr(model, 'operator', None), 'devices', None), 'banks', ())
    return {name: bank for bank in banks if bank.law is REDUCED_DRIFT_DIFFUSION for name in bank.names}
