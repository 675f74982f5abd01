"""The thermal model of Chellappa, Feng, de la Rubia and Benner, section 5.2, or a stand-in for it."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.models.iosys import LTIModel
from pymor.operators.numpy import NumpyMatrixOperator

from pymor_mess.core.checks import check_count, import_extra
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import symbol
from pymor_mess.io.matrices.reader import read_lti
from pymor_mess.io.matrices.variables import read_variables
from pymor_mess.operators.affine_sums import AffineSum

_FILE = 'T2DAL_BCI.mat'
_RADIUS = 1.0e-3
_HEIGHT = 0.9e-3
_CHAMBER = 0.7e-3
_MEMBRANE = 20e-6
_HEATER_RADIUS = 0.3e-3
_HEATER_POWER = 0.08
# Conductivity in W/(m K), and heat capacity in J/(m^3 K).
_SILICON, _FUEL, _OXIDE = (150.0, 1.6e6), (0.5, 2.4e6), (5.0, 1.7e6)


def microthruster(file: str | Path | None = None, *, outputs: int = 1) -> LTIModel:
    """Heat conduction in a microthruster, as an `LTIModel` with 4257 unknowns, for 0.01 to 100 Hz.

    The parameter `h` holds the film coefficients of top, bottom and side, each in [1, 1e4]. The input scales the
    heater's power.

    Parameters
    ----------
    file
        Your copy of the Oberwolfach benchmark, T2DAL_BCI.mat with the struct `sys`; by default the one in the current
        folder. Without it, this builds a finite-element stand-in with scikit-fem.
    outputs
        How many of the seven temperatures are outputs.

    Returns
    -------
    The model. Its `name` says whether it is the benchmark or the stand-in.

    Raises
    ------
    InputError
        If the file cannot be read.
    MissingExtraError
        If the stand-in is needed and scikit-fem is not installed.
    """
    if check_count('outputs', outputs) > 7:
        raise InputError(f'the microthruster has 7 outputs, not {outputs}')
    if file is None and not Path(_FILE).is_file():
        return _stand_in(outputs)
    file = file or _FILE
    bounds = [name for name in read_variables(file) if '.bounds.' in name]
    model = read_lti(file, coefficients={'A': ['-h[0]', '-h[1]', '-h[2]', 1]}, ignore=bounds)
    C = NumpyMatrixOperator(model.C.matrix[:outputs])
    return LTIModel(model.A, model.B, C, E=model.E, name=f'microthruster (read from {Path(file).name})')


def _stand_in(outputs: int) -> LTIModel:
    """An axisymmetric silicon ring full of fuel, under an oxide membrane with a heater at its centre."""
    skfem = import_extra('skfem', 'scikit-fem', "The microthruster's stand-in")
    radii = np.r_[np.linspace(0, _CHAMBER, 71), np.linspace(_CHAMBER, _RADIUS, 29)[1:]]
    below = _HEIGHT - _MEMBRANE
    heights = np.r_[below * (1 - np.linspace(1, 0, 39) ** 2), np.linspace(below, _HEIGHT, 5)[1:]]
    mesh = skfem.MeshQuad.init_tensor(radii, heights)
    basis = skfem.Basis(mesh, skfem.ElementQuad1())

    def material(x: np.ndarray, column: int) -> np.ndarray:
        return np.select([x[1] > below, x[0] < _CHAMBER], [_OXIDE[column], _FUEL[column]], _SILICON[column])

    def ring(w: Any) -> np.ndarray:
        return 2 * np.pi * w.x[0]

    conduction = skfem.BilinearForm(lambda u, v, w: material(w.x, 0) * (u.grad * v.grad).sum(axis=0) * ring(w))
    capacity = skfem.BilinearForm(lambda u, v, w: material(w.x, 1) * u * v * ring(w))
    film = skfem.BilinearForm(lambda u, v, w: u * v * ring(w))
    heater = skfem.LinearForm(lambda v, w: (w.x[1] > below) * (w.x[0] < _HEATER_RADIUS) * v * ring(w)).assemble(basis)
    terms: list[tuple[Any, Any]] = [(1.0, -conduction.assemble(basis))]
    for i, (axis, at) in enumerate([(1, _HEIGHT), (1, 0.0), (0, _RADIUS)]):
        surface = basis.boundary(np.flatnonzero((abs(mesh.p[axis, mesh.facets] - at) < 1e-12).all(axis=0)))
        terms.append((symbol(f'h[{i}]'), -film.assemble(surface)))
    places = np.array([(0, 1), (0.3, 1), (0, 0.95), (0, 0.5), (0, 0), (0.5, 0.95), (1, 0.5)]) * (_RADIUS, _HEIGHT)
    nodes = [np.argmin(np.linalg.norm(mesh.p.T - place, axis=1)) for place in places[:outputs]]
    C = sps.eye_array(basis.N, format='csr')[nodes]
    B, C, E = map(NumpyMatrixOperator, (_HEATER_POWER * heater[:, None] / heater.sum(), C, capacity.assemble(basis)))
    return LTIModel(
        AffineSum.collect(terms).operator({'h': 3}), B, C, E=E, name='microthruster (finite-element stand-in)'
    )
