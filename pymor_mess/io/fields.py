"""Plots and VTK files of the fields of a device on a mesh."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from pymor_mess.core.checks import check_choice, import_extra
from pymor_mess.core.errors import InputError
from pymor_mess.io.replacing import check_writable, replacing

_UNITS = {
    'doping': '1/m³',
    'potential': 'V',
    'electrons': '1/m³',
    'holes': '1/m³',
    'field': 'V/m',
    'electron_current': 'A/m²',
    'hole_current': 'A/m²',
}
#: The decades that a plot shows of the fields that it draws logarithmically.
_DECADES = {'doping': 6, 'electrons': 12, 'holes': 12, 'electron_current': 6, 'hole_current': 6}
_CELL_TYPES = {3: 'triangle', 4: 'quad', 8: 'hexahedron'}


def write_vtk(fields: Mapping[str, np.ndarray], path: str | Path, state: int = -1) -> None:
    """Write the mesh and all fields of one state, for ParaView. This needs meshio.

    Parameters
    ----------
    fields
        What `semiconductor_fields` returns for a device on a mesh.
    path
        The file, which ends in `.vtu` or `.vtk`.
    state
        The number of the state among those of `fields`.

    Raises
    ------
    InputError
        For other fields, another suffix, or a state that is not there.
    """
    meshio = import_extra('meshio', 'meshio', 'Writing VTK files')
    suffix = Path(path).suffix.lower()
    check_choice(f'the suffix of {path}', suffix, ('.vtu', '.vtk'))
    check_writable(path)
    values = _of_state(fields, state)
    data = {name: value if value.ndim == 1 else _in_space(value) for name, value in values.items()}
    cells = [(_CELL_TYPES[len(fields['cells'])], fields['cells'].T)]
    with replacing(path) as temporary:
        meshio.Mesh(_in_space(fields['nodes']), cells, point_data=data).write(temporary, file_format=suffix[1:])


def plot_field(
    fields: Mapping[str, np.ndarray], name: str, state: int = -1, *, z: float | None = None, axes: Axes | None = None
) -> Axes:
    """Draw one field in colour, with y as the depth. Of a vector and of the doping it shows the magnitude.

    Parameters
    ----------
    fields
        What `semiconductor_fields` returns for a device on a mesh.
    name
        The field. Densities of carriers and of currents get a logarithmic scale.
    state
        The number of the state among those of `fields`.
    z
        In three dimensions, the layer of nodes nearest to this position is drawn. The default is the middle.
    axes
        Where to draw. The default is a new figure.

    Returns
    -------
    The axes. `axes.figure.savefig(path)` saves the plot.

    Raises
    ------
    InputError
        For other fields, or a name or a state that is not there.
    """
    check_choice('name', name, _UNITS)
    values = _of_state(fields, state)[name]
    if values.ndim == 2:
        values = np.linalg.norm(values, axis=0)
    triangles = _triangles(fields, z)
    shown = np.unique(triangles)
    norm = None
    largest = abs(values[shown]).max()
    if name in _DECADES and largest > 0:
        least = largest / 10 ** _DECADES[name]
        norm = LogNorm(least, largest)
        values = np.maximum(abs(values) if name == 'doping' else values, least)

    axes = axes or Figure(layout='constrained').subplots()
    x, y = 1e6 * fields['nodes'][:2, shown]
    plane = Triangulation(x, y, np.searchsorted(shown, triangles))
    colours = axes.tripcolor(plane, values[shown], shading='gouraud', norm=norm)
    axes.set(xlabel='x (µm)', ylabel='y (µm)', xlim=(x.min(), x.max()), ylim=(y.max(), y.min()))
    axes.figure.colorbar(colours, ax=axes, label=f'{name.replace("_", " ")} ({_UNITS[name]})')
    return axes


def _of_state(fields: Mapping[str, np.ndarray], state: int) -> dict[str, np.ndarray]:
    if not isinstance(fields, Mapping) or not {'nodes', 'cells', *_UNITS} <= set(fields):
        raise InputError('fields must be what semiconductor_fields returns for a device on a mesh')
    count = fields['potential'].shape[1]
    if state not in range(-count, count):
        raise InputError(f'there is no state {state!r}: the fields have {count}')
    return {name: fields[name] if name == 'doping' else fields[name][..., state] for name in _UNITS}


def _in_space(vectors: np.ndarray) -> np.ndarray:
    return np.pad(vectors, ((0, 3 - len(vectors)), (0, 0))).T


def _triangles(fields: Mapping[str, np.ndarray], z: float | None) -> np.ndarray:
    """Those that cover the plane which is drawn, as rows."""
    cells = fields['cells']
    if len(cells) == 8:
        heights = fields['nodes'][2]
        wanted = (heights.min() + heights.max()) / 2 if z is None else z
        faces = np.hstack([cells[:4], cells[4:]])
        cells = np.unique(faces[:, heights[faces[0]] == heights[abs(heights - wanted).argmin()]], axis=1)
    return cells.T if len(cells) == 3 else np.hstack([cells[[0, 1, 2]], cells[[0, 2, 3]]]).T
