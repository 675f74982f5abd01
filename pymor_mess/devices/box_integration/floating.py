"""Balances for the carriers of a region that no contact reaches, like an open base or a capacitor's inversion layer.

Only leakage sets their number, and it can be 1e16 times smaller than the drift and the diffusion that cancel along each
edge within. So round-off makes the Jacobian of the boxes' own balances singular. In the balance of the whole region the
inner fluxes drop out exactly, and that takes the place of one box's.
"""

import numpy as np
import scipy.sparse as sps
from scipy.sparse.csgraph import connected_components, dijkstra

from pymor_mess.devices.box_integration.mesh import DeviceMesh


def balance_sums(mesh: DeviceMesh, is_free: np.ndarray, may_abound: np.ndarray, densities: np.ndarray) -> sps.csr_array:
    """The matrix from the boxes' balances to one carrier's equations: the identity, but for a row per floating region.

    Parameters
    ----------
    mesh
        The mesh.
    is_free
        For each node, whether it has no ohmic contact.
    may_abound
        For each node, whether the carrier is the majority there, or a gate can make it so.
    densities
        The carrier's densities in equilibrium. A region's row is that of its densest box.
    """
    inner = mesh.edges[:, may_abound[mesh.edges].all(axis=0)]
    regions = connected_components(_graph(mesh, inner), directed=False)[1]
    floating = np.setdiff1d(regions[may_abound], regions[may_abound & ~is_free])
    sums = sps.eye_array(len(mesh), format='lil')
    if len(floating):
        # Each region gets all boxes nearest to it, so that its border lies where the carrier is scarce.
        seeds = np.flatnonzero(may_abound)
        nearest = dijkstra(_graph(mesh, mesh.edges), False, seeds, return_predecessors=True, min_only=True)[2]
        for region in floating:
            own = np.flatnonzero(regions == region)
            sums[own[densities[own].argmax()], np.flatnonzero(is_free & (regions[nearest] == region))] = 1.0
    return sps.csr_array(sums)


def _graph(mesh: DeviceMesh, edges: np.ndarray) -> sps.csr_array:
    lengths = np.linalg.norm(mesh.points[:, edges[1]] - mesh.points[:, edges[0]], axis=0)
    return sps.csr_array((lengths, tuple(edges.astype(np.int32))), (len(mesh), len(mesh)))
