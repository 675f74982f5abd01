"""Which elements of a circuit are linear, passive and reciprocal."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from pymor_mess.algorithms.signature import indefinite_rows
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.model import circuit_parameters
from pymor_mess.core.checks import abridged
from pymor_mess.devices.assembly import Assembler
from pymor_mess.devices.coupling import MutualInductance
from pymor_mess.devices.groups import Device
from pymor_mess.devices.passive import Capacitor, Passive


def assembler_of(circuit: Circuit, free: Collection[str] = ()) -> Assembler:
    return Assembler(circuit.nodes, circuit_parameters(circuit, free), circuit.options)


def check_elements(circuit: Circuit, also: tuple[type[Device], ...] = ()) -> None:
    """Refuse, by name, all but R and L that are not negative, C, mutual inductances and the kinds `also`."""
    mna = assembler_of(circuit)
    for group in circuit.groups():
        if issubclass(group.kind, Capacitor):
            continue  # extractors write negative ones, which `check_storage` judges together with the others
        if issubclass(group.kind, Passive):
            if negative := group.subset(group.kind.effective_values(group, mna) < 0).names:
                message = f'the {group.kind.quantity} of {abridged(negative)} is negative, so the network is active'
                raise circuit.error(negative[0], message)
        elif not issubclass(group.kind, (MutualInductance, *also)):
            raise circuit.error(
                group.names[0],
                f'{abridged(group.names)} ({group.kind.__name__}) is active, non-reciprocal or nonlinear: a passive '
                'network consists of linear R, L, C and K elements',
            )


def check_storage(circuit: Circuit, E: Any, unknowns: Sequence[str]) -> None:
    """Refuse, by name, the elements that make the matrix E of the named `unknowns` indefinite."""
    _check_capacitors(circuit, E)
    _check_couplings(circuit, E, unknowns)


def _check_capacitors(circuit: Circuit, E: Any) -> None:
    mna, size = assembler_of(circuit), len(circuit.nodes)
    groups = [group for group in circuit.groups() if issubclass(group.kind, Capacitor)]
    negatives = [group.subset(group.kind.effective_values(group, mna) < 0) for group in groups]  # type: ignore[attr-defined]
    if not any(map(len, negatives)):
        return
    capacitances = E[:size, :size]
    clusters = connected_components(capacitances != 0, directed=False)[1]
    active = np.flatnonzero(np.isin(clusters, clusters[indefinite_rows(capacitances)]))
    names = [name for group in negatives for name in group.subset(np.isin(group.nodes, active).sum(axis=0) > 0).names]
    if names:
        message = f'the capacitance of {abridged(names)} is negative and outweighs the others, so the network is active'
        raise circuit.error(names[0], message)


def _check_couplings(circuit: Circuit, E: Any, unknowns: Sequence[str]) -> None:
    couplings = [
        (name, {f'i({inductor.lower()})' for inductor in device.inductors})
        for group in circuit.groups()
        if issubclass(group.kind, MutualInductance)
        for name, device in zip(group.names, group.devices, strict=True)
    ]
    if couplings and len(rows := indefinite_rows(E)):
        currents = {unknowns[row] for row in np.unique(E[rows].nonzero()[1])}
        if names := [name for name, coupled in couplings if coupled & currents]:
            message = f'the couplings {abridged(names)} together store negative energy, so the network is active'
            raise circuit.error(names[0], message)
