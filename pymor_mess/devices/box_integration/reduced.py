"""A reduced device on a mesh as a circuit element."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.affine import Affine
from pymor_mess.core.checks import abridged, chosen_name
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.box_integration.block import BlockDevice, DeviceBlock, Field, Pins, watched_pairs
from pymor_mess.devices.box_integration.reduced_law import REDUCED_BOX_INTEGRATION
from pymor_mess.devices.box_integration.samples import checked_samples, unpack
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.cards.model import DeviceModel
from pymor_mess.devices.cards.writer import CardWriter
from pymor_mess.devices.device import Device
from pymor_mess.devices.registry import register_device
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.banks import Bank
from pymor_mess.solvers.scales import Quantity

_BIAS = Quantity('bias', 1.0)
# A coefficient of 1 is a whole snapshot.
_MODES = {
    'psi_mode': Quantity('potential mode', 1.0),
    'n_mode': Quantity('electron mode', 100.0),
    'p_mode': Quantity('hole mode', 100.0),
}


@dataclass(frozen=True, eq=False)
class SavedMeshDevice(DeviceModel):
    """What a card `.model NAME DD(FILE=...)` gives if the file holds a reduced device on a mesh."""

    device: ReducedDriftDiffusionDevice

    @classmethod
    def field_for(cls, parameter: str) -> None:
        return None


@register_device('n', model=SavedMeshDevice, variant=True, multiplier='m')
@dataclass(frozen=True, eq=False, repr=False)
class ReducedDriftDiffusionDevice(BlockDevice):
    """A `DriftDiffusionDevice` with few states, from `ComponentwisePODReductor.reduce_device`. `save_rom` saves it.

    It has the same pins, and `i(name#contact)` is the current into a contact.

    Parameters
    ----------
    contacts
        The contacts' names, in the order of the pins.
    data
        The reduced equations, as the reductor packs them.
    bounds
        The values of `voltage_ranges`, as rows.
    m
        The number of such devices in parallel. It may be a free parameter.

    Raises
    ------
    InputError
        If these do not fit each other.
    """

    contacts: tuple[str, ...]
    data: np.ndarray
    bounds: np.ndarray
    m: Value = 1.0

    def __post_init__(self) -> None:
        ohmic = checked_samples(self.data).ohmic[0] > 0
        if len(set(self.contacts)) != len(ohmic) or np.shape(self.bounds) != (len(watched_pairs(ohmic)), 2):
            raise InputError(f'the contacts or the bounds do not fit a reduced device with {len(ohmic)} pins')
        object.__setattr__(self, 'terminals', (len(ohmic),))

    def __repr__(self) -> str:
        return f'reduced drift-diffusion device with the contacts {abridged(self.contacts)}: {self.order} states'

    @property
    def order(self) -> int:
        """The number of states."""
        return sum(field.size for field in self.block.fields)

    @property
    def voltage_ranges(self) -> dict[tuple[str, str], tuple[float, float]]:
        """For pairs of contacts, the bounds on the first's voltage against the second. Outside, a circuit warns."""
        pairs = [(self.contacts[plus], self.contacts[minus]) for plus, minus in watched_pairs(self.block.pins.ohmic)]
        return {pair: (low, high) for pair, (low, high) in zip(pairs, self.bounds.tolist(), strict=True)}

    @classmethod
    def of(
        cls, source: DAEModel | ReducedDriftDiffusionDevice, element: str | None = None
    ) -> ReducedDriftDiffusionDevice:
        """Take a reduced device out of a reduced circuit.

        Parameters
        ----------
        source
            The circuit's model. A device is returned as it is.
        element
            The device's name, which may be left out if there is only one.

        Returns
        -------
        One such device, whatever the element's `m` was.

        Raises
        ------
        InputError
            If the model holds no such device.
        """
        if isinstance(source, ReducedDriftDiffusionDevice):
            return source
        found = reduced_banks(source)
        if not found or source.unknowns is None:
            raise InputError('the model holds no reduced drift-diffusion device on a mesh')
        name = chosen_name('reduced devices', found, element)
        bank = found[name]
        prefix = f'i({name}#'
        contacts = tuple(each[len(prefix) : -1] for each in source.unknowns.names if each.startswith(prefix))
        data = bank.parameters.at({})[0]
        return cls(contacts, data, np.asarray(bank.trusted)[len(unpack(data).stiffness) :])

    @classmethod
    def read_card(cls, card: ElementCard) -> Device:
        card.take_nodes(card.model_position)
        saved = cast(SavedMeshDevice, card.model(*card.take_names(1))).device
        return card.build(ReducedDriftDiffusionDevice, contacts=saved.contacts, data=saved.data, bounds=saved.bounds)

    def write_card(self, writer: CardWriter) -> list[str]:
        raise InputError('a ReducedDriftDiffusionDevice has no card that could hold its data')

    @cached_property
    def block(self) -> DeviceBlock:
        """The equations. This is not part of the public interface."""
        samples = unpack(self.data)
        pins = Pins(self.contacts, samples.ohmic[0] > 0)
        thermal_voltage = float(samples.constants[0, 3])
        driven = len(pins.driven)
        fields = [Field('bias', driven, _BIAS)]
        fields += [
            Field(name, width - driven, _MODES[name]) for name, width in zip(_MODES, samples.widths, strict=True)
        ]
        ends = np.cumsum([field.size for field in fields])
        biases, *modes, voltages = np.split(np.eye(ends[-1] + len(pins.names)), ends)
        applied = pins.biases @ voltages

        # Tested with a mode, an equation is that mode's. Tested with a lift, it is a current into a contact.
        coordinates = np.vstack([np.vstack([biases, own]) for own in modes])
        targets = np.vstack([np.vstack([applied, own]) for own in modes]).T
        # Poisson's equation stays algebraic: only the displacement current is a derivative.
        is_algebraic = np.isin(np.arange(len(coordinates)), np.arange(driven, samples.widths[0]))
        steady = targets * is_algebraic
        changing = targets * ~is_algebraic
        carriers = targets[:, samples.widths[0] :]

        watched = np.array([voltages[plus] - voltages[minus] for plus, minus in watched_pairs(pins.ohmic)])
        trusted = np.vstack([np.tile([-np.inf, np.inf], (len(coordinates), 1)), self.bounds])
        static = steady @ samples.stiffness @ coordinates + biases.T @ (biases - applied / thermal_voltage)
        static += carriers @ samples.conductance @ coordinates[samples.widths[0] :]
        outputs = targets.shape[1] + carriers.shape[1]
        return DeviceBlock(
            pins,
            thermal_voltage,
            fields,
            sps.csr_array(static),
            sps.csr_array(changing @ samples.stiffness @ coordinates),
            Bank(REDUCED_BOX_INTEGRATION, len(trusted), outputs, Affine.of(self.data[None]), trusted=trusted),
            sps.csr_array(np.vstack([coordinates, watched])),
            sps.csr_array(np.hstack([steady, carriers])),
            sps.csr_array(np.hstack([changing, 0 * carriers])),
        )


@register_device('d', model=SavedMeshDevice, variant=True)
@dataclass(frozen=True, eq=False)
class _OnDiodeCard(ReducedDriftDiffusionDevice):
    """Lets a `D` card name a saved device with two contacts."""

    terminals = (2,)


@register_device('m', model=SavedMeshDevice, variant=True)
@dataclass(frozen=True, eq=False)
class _OnMOSFETCard(ReducedDriftDiffusionDevice):
    """Lets an `M` card name a saved device with four contacts."""

    terminals = (4,)


def reduced_banks(model: object) -> dict[str, Bank]:
    """The bank of each reduced device on a mesh that a model holds, by the element's name."""
    banks = model.operator.devices.banks if isinstance(model, DAEModel) and hasattr(model.operator, 'devices') else ()
    return {bank.name(0): bank for bank in banks if bank.law is REDUCED_BOX_INTEGRATION}
