"""A stand-in for the waveguide filter of Chellappa, Feng, de la Rubia and Benner, section 5.3."""

from collections.abc import Sequence

import numpy as np
from pymor.models.transfer_function import FactorizedTransferFunction
from pymor.operators.constructions import ZeroOperator
from scipy.constants import speed_of_light

from pymor_mess.core.checks import check_count, import_extra
from pymor_mess.core.expressions import symbol
from pymor_mess.operators.affine_sums import AffineSum

# In metres. The guide is WR-75; the irises and cavities are ours, for four Chebyshev poles, 11.63 to 11.87 GHz.
_WIDTH, _THICKNESS, _FEED = 19.05e-3, 1e-3, 20e-3
_OPENINGS = (8.356e-3, 4.925e-3, 4.51e-3, 4.925e-3, 8.356e-3)
_CAVITIES = (15.037e-3, 16.316e-3, 16.316e-3, 15.037e-3)


def waveguide_filter(size: int = 36000) -> FactorizedTransferFunction:
    """A lossless two-port band-pass filter of inductive irises, with about `size` unknowns, for 11.5 to 12 GHz.

    It is a `FactorizedTransferFunction` with K = S + s^2 T, B = s Q and C = Q', from quadratic elements for the field
    in the H-plane. H is the impedance matrix of the TE10 mode in units of 377 ohms. Its S-parameters are
    `s_parameters(model, f, kind='z', z0=1 / np.sqrt(1 - (7.8686e9 / f)**2))`.

    Parameters
    ----------
    size
        About the number of unknowns, at least 500.

    Returns
    -------
    The transfer function.

    Raises
    ------
    MissingExtraError
        If scikit-fem is not installed.
    """
    length = 2 * _FEED + sum(_CAVITIES) + len(_OPENINGS) * _THICKNESS
    return iris_guide(_OPENINGS, _CAVITIES, 2.06 * np.sqrt(_WIDTH * length / check_count('size', size, 500)))


def wave_impedance(frequencies: np.ndarray) -> np.ndarray:
    """That of the TE10 mode, in units of 377 ohms."""
    return 1 / np.sqrt(1 - (speed_of_light / (2 * _WIDTH * frequencies)) ** 2)


def iris_guide(openings: Sequence[float], cavities: Sequence[float], cell: float) -> FactorizedTransferFunction:
    """The guide with irises of these openings at these distances, on cells of at most this size."""
    skfem = import_extra('skfem', 'scikit-fem', 'The waveguide filter')
    sections = [_FEED, *(part for cavity in cavities for part in (_THICKNESS, cavity)), _THICKNESS, _FEED]
    planes = np.cumsum([0, *sections])
    halves = np.array([_WIDTH, *openings]) / 2
    mesh = skfem.MeshQuad.init_tensor(_divided(np.unique([-halves, halves]), cell), _divided(planes, cell))
    x, z = mesh.p[:, mesh.t].mean(axis=1)
    section = np.searchsorted(planes, z) - 1
    mesh = mesh.remove_elements(
        np.flatnonzero(abs(x) > np.where(section % 2, halves[(section + 1) // 2 % len(halves)], np.inf))
    )
    basis = skfem.Basis(mesh, skfem.ElementQuad2())
    ports = [np.flatnonzero((abs(mesh.p[1, mesh.facets] - at) < 1e-12).all(axis=0)) for at in planes[[0, -1]]]
    free = basis.complement_dofs(basis.get_dofs(np.setdiff1d(mesh.boundary_facets(), ports)))

    stiffness = skfem.BilinearForm(lambda u, v, _: (u.grad * v.grad).sum(axis=0)).assemble(basis)[free][:, free]
    mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(basis)[free][:, free]
    mode = skfem.LinearForm(lambda v, w: np.sqrt(2 / _WIDTH) * np.cos(np.pi * w.x[0] / _WIDTH) * v)
    Q = np.column_stack([mode.assemble(basis.boundary(port))[free] for port in ports]) / np.sqrt(speed_of_light)
    s = symbol('s')
    sums = [(1.0, stiffness), (s * s, mass / speed_of_light**2)], [(s, Q)], [(1.0, Q.T)]
    K, B, C = (AffineSum.collect(terms).operator({}) for terms in sums)
    return FactorizedTransferFunction(2, 2, K, B, C, ZeroOperator(C.range, B.source), name='waveguide filter')


def _divided(edges: np.ndarray, cell: float) -> np.ndarray:
    counts = np.ceil(np.diff(edges) / cell).astype(int)
    return np.interp(np.arange(counts.sum() + 1), np.cumsum([0, *counts]), edges)
