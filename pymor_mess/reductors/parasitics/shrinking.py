"""Shrinking a parasitic network, and tightening each net's tolerance until the terminals' voltages are kept."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymor_mess.reductors.parasitics.elimination import eliminate_quick_nodes
from pymor_mess.reductors.parasitics.lumping import capacitor_hosts
from pymor_mess.reductors.parasitics.merging import merged_hosts
from pymor_mess.reductors.parasitics.network import RCNetwork, moved, moving_to
from pymor_mess.reductors.parasitics.probes import Probes
from pymor_mess.reductors.parasitics.uncrossing import uncrossed

#: A device whose two nets have the same level in every probe is never seen to conduct. With 12 probes that befalls
#: one in 4096, and merging then shorts the resistors that feed it.
MERGING_PROBES, CHECKING_PROBES = 24, 16
#: The shares of a net's tolerance that one cluster may take. Their errors add up along a path.
MERGING_SHARE, LUMPING_SHARE = 0.7, 0.25
MAX_ROUNDS = 16
#: From this round on the nets that pass are tightened too, since they may be the cause of a neighbour's error.
FIRST_ROUND_FOR_ALL = 4
#: A failing net aims at this share of the tolerance, by a factor within these bounds.
AIM, TIGHTENING = 0.7, (0.1, 0.7)


class Shrunken(NamedTuple):
    """The new network, the node that takes the place of each terminal, and the largest error at one of them."""

    network: RCNetwork
    hosts: np.ndarray
    error: float


def shrink_network(network: RCNetwork, tol: float, fmax: float, merge: bool) -> Shrunken:
    """Reduce a network of positive values so that its probes' voltages, up to `fmax` in Hz, change by at most `tol`.

    If no smaller network does that, the result is the network itself.
    """
    omega = 2 * np.pi * fmax
    nets = network.nets()
    terminals = np.flatnonzero(network.terminals())
    probes = Probes(network, omega, CHECKING_PROBES, seed=0)
    expected = list(probes.voltages(network, terminals, crosstalk=True))
    merging_voltages = _merging_voltages(network, omega) if merge else None

    tolerances = np.full(nets.max() + 1, tol)
    for round_number in range(1, MAX_ROUNDS + 1):
        small, hosts = _reduce(network, tolerances[nets], omega, merging_voltages)
        errors = np.zeros(len(tolerances))
        for wanted, got in zip(expected, probes.voltages(small, hosts[terminals], crosstalk=True), strict=True):
            np.maximum.at(errors, nets[terminals], abs(got - wanted).max(axis=1))
        if errors.max() <= tol:
            if small.elements < network.elements:
                return Shrunken(small, hosts, float(errors.max()))
            break
        failing = errors > tol
        tolerances[failing] *= np.clip(AIM * tol / errors[failing], *TIGHTENING)
        if round_number >= FIRST_ROUND_FOR_ALL:
            tolerances[~failing] /= 2
    return Shrunken(network, np.arange(network.size), 0.0)


def _merging_voltages(network: RCNetwork, omega: float) -> np.ndarray:
    """Every node's voltages, as real columns, in other probes than those that check the result."""
    probes = Probes(network, omega, MERGING_PROBES, seed=1)
    return np.hstack(list(probes.voltages(network, np.arange(network.size), crosstalk=False))).view(np.float32)


def _reduce(
    network: RCNetwork, tolerances: np.ndarray, omega: float, merging_voltages: np.ndarray | None
) -> tuple[RCNetwork, np.ndarray]:
    """Eliminate, perhaps merge and eliminate again, then lump and uncross. `tolerances` has an entry for each node.

    The steps need only each node's total capacitance. So the capacitors move once, at the end, and the many that
    elimination would make for lumping to join are never formed.
    """
    time_constants = tolerances / omega
    totals = network.capacitances.sum(axis=1)
    hosts = np.arange(network.size)
    conductances, shares = eliminate_quick_nodes(network.conductances, totals, network.terminals(), time_constants)
    loads = network.loads

    if merging_voltages is not None:
        hosts = merged_hosts(network, conductances, merging_voltages, MERGING_SHARE * tolerances)
        loads = loads.at(hosts)
        shares = shares @ moving_to(hosts)
        conductances = moved(conductances, moving_to(hosts))
        terminals = replace(network, loads=loads).terminals()
        conductances, further = eliminate_quick_nodes(conductances, totals @ shares, terminals, time_constants)
        shares = shares @ further

    delays = LUMPING_SHARE * time_constants
    shares = shares @ moving_to(capacitor_hosts(conductances, totals @ shares, delays))
    capacitances = uncrossed(moved(network.capacitances, shares), conductances, delays)
    return replace(network, conductances=conductances, capacitances=capacitances, loads=loads), hosts
