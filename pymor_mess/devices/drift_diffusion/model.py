"""What the user sets for a drift-diffusion diode: geometry, doping, material and mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pymor_mess.core.array_checks import finite_array
from pymor_mess.core.checks import abridged, check_count, check_positive
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value
from pymor_mess.devices.cards.model import DeviceModel, ModelCard
from pymor_mess.devices.cards.parameters import changed_values
from pymor_mess.devices.drift_diffusion.material import Material

#: The parameters of a `.model ... DD` card, and the fields that they set.
CARD_NAMES = {
    'l': 'length',
    'a': 'area',
    'na': 'acceptors',
    'nd': 'donors',
    'xj': 'junction',
    'wj': 'junction_width',
    'cells': 'cells',
    'grading': 'grading',
    'eps': 'permittivity',
    'vt': 'thermal_voltage',
    'ni': 'intrinsic_density',
    'mun': 'electron_mobility',
    'mup': 'hole_mobility',
    'taun': 'electron_lifetime',
    'taup': 'hole_lifetime',
}
_FEWEST_CELLS = 4
_SAMPLES_PER_CELL = 16  # of a doping profile that is a function


@dataclass(frozen=True, eq=False, kw_only=True)
class DriftDiffusionModel(Material, DeviceModel):
    """A one-dimensional semiconductor with ohmic contacts: the anode at x = 0, the cathode at x = `length`.

    All values are in SI units, so densities are per cubic metre. The default is a silicon p-n+ diode at 300 K.

    Parameters
    ----------
    length, area
        The distance between the contacts, and the cross-section.
    acceptors, donors
        The doping before and after the junction.
    junction, junction_width
        The junction's position, by default the middle, and the width over which the doping changes linearly.
    doping
        Replaces that profile. Donors less acceptors, as a function of an array of positions, or as a pair
        (positions, values) that is interpolated linearly. A position given twice is a step.
    cells, grading
        The number of cells, and the ratio of the widest to the narrowest, which lies at `junction`.
    mesh
        Replaces that mesh: the cells' boundaries, from 0 to `length`.
    permittivity, thermal_voltage, intrinsic_density
        Of the material, at the temperature of the device.
    electron_mobility, hole_mobility
        In m^2/(V s).
    electron_lifetime, hole_lifetime
        For Shockley-Read-Hall recombination.

    Raises
    ------
    InputError
        For a value that is out of range, or a mesh or doping that does not fit the device.
    """

    length: Value = 1e-6
    area: Value = 1e-9
    acceptors: Value = 9.94e21
    donors: Value = 4.06e24
    junction: Value | None = None
    junction_width: Value = 0.0
    doping: Callable[[np.ndarray], ArrayLike] | tuple[ArrayLike, ArrayLike] | None = None
    cells: Value = 500
    grading: Value = 1.0
    mesh: ArrayLike | None = None

    card_types: ClassVar = {'dd': {}}

    def __post_init__(self) -> None:
        if self._expressions():
            return
        for name in CARD_NAMES.values():
            if name not in ('junction', 'junction_width', 'cells'):
                self._number(name)
        self.cell_doping(self.nodes())

    @classmethod
    def field_for(cls, parameter: str) -> str | None:
        return CARD_NAMES.get(parameter)

    @classmethod
    def from_card(cls, card: ModelCard | Mapping[str, Value]) -> Self:
        """Read a `.model ... DD` card. An unknown parameter raises `InputError`.

        Parameters
        ----------
        card
            The card, or just its parameters by their names in lower case.

        Returns
        -------
        The model.
        """
        if not isinstance(card, ModelCard):
            card = ModelCard('dd', card)
        if unknown := sorted(set(card.parameters) - set(CARD_NAMES)):
            raise InputError(f'a DD model has no parameter {abridged(unknown)}; it has: {", ".join(CARD_NAMES)}')
        return super().from_card(card)

    def to_card(self) -> ModelCard:
        return ModelCard('dd', self.card())

    def card(self) -> dict[str, Value]:
        """Return the parameters for `from_card`. Raises `InputError` for a doping profile or mesh of one's own."""
        if self.doping is not None or self.mesh is not None:
            raise InputError('a DD model with its own doping profile or mesh has no .model card')
        by_name = {field.name: field for field in fields(self)}
        return changed_values(self, {key: by_name[name] for key, name in CARD_NAMES.items()})

    def resolved(self, resolve: Callable[[Value], Value]) -> DriftDiffusionModel:
        """Put numbers in place of the model's expressions. One that stays free raises `InputError`.

        Parameters
        ----------
        resolve
            Gives the value of an expression.

        Returns
        -------
        A model of numbers.
        """
        changes: dict = {name: resolve(getattr(self, name)) for name in self._expressions()}
        model = replace(self, **changes) if changes else self
        if free := model._expressions():
            raise InputError(
                f'the {abridged(free)} of a drift-diffusion model must be fixed, since its mesh and equilibrium are '
                "computed once: only the element's area factor can be a free parameter"
            )
        return model

    def nodes(self) -> np.ndarray:
        """The cells' boundaries."""
        if self.mesh is not None:
            nodes = finite_array('mesh', self.mesh)
            spans = nodes.ndim == 1 and len(nodes) > _FEWEST_CELLS and (np.diff(nodes) > 0).all()
            if not spans or not np.allclose(nodes[[0, -1]] / self.length, (0, 1), atol=1e-9, rtol=0):
                raise InputError(f'mesh must rise from 0 to length = {self.length:g} in at least {_FEWEST_CELLS} cells')
            return nodes
        whole = isinstance(self.cells, float) and self.cells.is_integer()  # netlists have floats only
        cells = check_count('cells', int(self._number('cells')) if whole else self.cells, _FEWEST_CELLS)
        length, grading = self._number('length'), self._number('grading')
        if grading == 1:
            return np.linspace(0, length, cells + 1)
        if grading < 1:
            raise InputError(f'grading is the widest cell over the narrowest, so at least 1; got {grading:g}')
        # Widths that grow linearly with the distance from the junction are uniform in the logarithm of that growth.
        junction = self._junction()
        rate = (grading - 1) / max(junction, length - junction)
        before, after = np.log1p(rate * junction), np.log1p(rate * (length - junction))
        first = min(max(round(cells * before / (before + after)), 1), cells - 1)
        stretched = np.append(np.linspace(-before, 0, first + 1), np.linspace(0, after, cells - first + 1)[1:])
        return np.clip(junction + np.sign(stretched) * np.expm1(abs(stretched)) / rate, 0, length)

    def doping_at(self, positions: np.ndarray) -> np.ndarray:
        """Evaluate the doping profile.

        Parameters
        ----------
        positions
            Distances from the anode, in metres.

        Returns
        -------
        Donors less acceptors at each, per cubic metre.
        """
        if not callable(self.doping):
            return np.interp(positions, *self._doping_table())
        values = finite_array('doping', self.doping(positions))
        if values.shape not in ((), positions.shape):
            raise InputError(f'doping must give one value for each position, got the shape {values.shape}')
        return np.broadcast_to(values, positions.shape)

    def cell_doping(self, nodes: np.ndarray) -> np.ndarray:
        """Average the doping profile over the cells of a mesh.

        Parameters
        ----------
        nodes
            The cells' boundaries, in metres.

        Returns
        -------
        The mean of donors less acceptors in each cell, per cubic metre.
        """
        if callable(self.doping):
            cuts = np.linspace(nodes[:-1], nodes[1:], _SAMPLES_PER_CELL, endpoint=False)
        else:
            cuts = np.clip(self._doping_table()[0], nodes[0], nodes[-1])
        cuts = np.union1d(nodes, cuts)
        pieces = self.doping_at((cuts[:-1] + cuts[1:]) / 2) * np.diff(cuts)
        return np.add.reduceat(pieces, np.searchsorted(cuts, nodes[:-1])) / np.diff(nodes)

    def _expressions(self) -> list[str]:
        return [name for name in CARD_NAMES.values() if isinstance(getattr(self, name), Expression)]

    def _junction(self) -> float:
        junction = check_positive('junction', self.length / 2 if self.junction is None else self.junction)
        if junction >= self._number('length'):
            raise InputError(f'junction = {junction:g} lies outside the device, whose length is {self.length:g}')
        return junction

    def _doping_table(self) -> np.ndarray:
        if self.doping is None:
            width = self.junction_width and self._number('junction_width')
            return np.array([self._junction() + width * np.array([-0.5, 0.5]), [-self.acceptors, self.donors]])
        table = finite_array('doping', self.doping)
        if table.ndim != 2 or len(table) != 2 or not table.size or (np.diff(table[0]) < 0).any():
            raise InputError('doping must be a function, or a pair (positions, values) whose positions do not fall')
        return table
