"""A semiconductor on a mesh as a circuit element."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pymor_mess.core.array_checks import finite_array
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.box_integration.block import BlockDevice, DeviceBlock
from pymor_mess.devices.box_integration.boxes import Boxes
from pymor_mess.devices.box_integration.contacts import GateContact, OhmicContact, covered_nodes
from pymor_mess.devices.box_integration.full_block import full_block
from pymor_mess.devices.box_integration.mesh import DeviceMesh
from pymor_mess.devices.drift_diffusion.material import Material
from pymor_mess.devices.registry import register_device


@register_device(multiplier='m')
@dataclass(frozen=True, eq=False, repr=False)
class DriftDiffusionDevice(Material, BlockDevice):
    """A semiconductor in two or three dimensions, with a pin for each contact. The rest of its boundary insulates.

    It solves the drift-diffusion equations of Hinze et al., "Towards parametric model order reduction for nonlinear PDE
    systems in networks", by Scharfetter and Gummel's box integration instead of their mixed elements. Each node of the
    mesh has three unknowns. `i(name#contact)` is the current into a contact. All values are in SI units.

    Parameters
    ----------
    mesh
        Its geometry.
    doping
        Donors less acceptors per cubic metre: a value for each node, or a function of the arrays x, y (and z).
    contacts
        Each `OhmicContact` and `GateContact` by name, in the order of the element's nodes. At least one is ohmic.
    m
        The number of such devices in parallel. It may be a free parameter.
    permittivity, thermal_voltage, intrinsic_density
        Of the material, at the temperature of the device. The defaults are for silicon at 300 K.
    electron_mobility, hole_mobility
        In m^2/(V s).
    electron_lifetime, hole_lifetime
        For Shockley-Read-Hall recombination.

    Raises
    ------
    InputError
        For a value that is out of range, or a doping or contact that does not fit the mesh.

    Warns
    -----
    AccuracyWarning
        If the mesh is too coarse for the doping.
    """

    mesh: DeviceMesh
    doping: Callable[..., ArrayLike] | ArrayLike
    contacts: Mapping[str, OhmicContact | GateContact]
    m: Value = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, DeviceMesh):
            raise InputError(
                f'mesh must come from DeviceMesh.tensor or DeviceMesh.triangles, got a {type(self.mesh).__name__}'
            )
        # A circuit travels to workers, which a user's functions may not do. So what they give is kept in their place.
        object.__setattr__(self, 'doping', self._nodal_doping())
        object.__setattr__(self, 'contacts', self._placed_contacts())
        object.__setattr__(self, 'terminals', (len(self.contacts),))
        self.boxes  # noqa: B018  # faults show here, and not in the first circuit

    def __repr__(self) -> str:
        return f'drift-diffusion device with the contacts {abridged(self.contacts)} on a {self.mesh}'

    @cached_property
    def boxes(self) -> Boxes:
        """The discretisation, with its equilibrium. This is not part of the public interface."""
        return Boxes(self.mesh, np.asarray(self.doping), self.contacts, self)

    @cached_property
    def block(self) -> DeviceBlock:
        """The equations. This is not part of the public interface."""
        return full_block(self.boxes)

    def _nodal_doping(self) -> np.ndarray:
        values = finite_array('doping', self.doping(*self.mesh.points) if callable(self.doping) else self.doping)
        if values.shape not in ((), (len(self.mesh),)):
            raise InputError(f'doping needs a value for each of {len(self.mesh)} nodes, got the shape {values.shape}')
        return np.broadcast_to(values, len(self.mesh))

    def _placed_contacts(self) -> dict[str, OhmicContact | GateContact]:
        if not isinstance(self.contacts, Mapping) or len(self.contacts) < 2:
            raise InputError(f'contacts must map at least two names to contacts, got {self.contacts!r}')
        placed: dict[str, OhmicContact | GateContact] = {}
        for name, contact in self.contacts.items():
            if not isinstance(name, str) or not re.fullmatch(r'\w+', name) or name.lower() in placed:
                raise InputError(f'the name of a contact must be one word, unique whatever its case, got {name!r}')
            if not isinstance(contact, OhmicContact | GateContact):
                raise InputError(f'the contact {name} must be an OhmicContact or a GateContact, got {contact!r}')
            placed[name.lower()] = replace(contact, where=np.flatnonzero(covered_nodes(self.mesh, name, contact.where)))
        return placed
