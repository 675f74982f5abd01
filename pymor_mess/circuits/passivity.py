"""Which elements of a circuit are linear, passive and reciprocal."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import scipy.sparse as sps
from scipy.sparse.csgraph import connected_components

from pymor_mess.algorithms.signature import indefinite_rows
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.model import circuit_parameters
from pymor_mess.core.checks import abridged
from pymor_mess.devices.device import Device
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import Group


def assembler_of(circuit: Circuit, free: Collection[str] = ()) -> Assembler:
    """An assembler that resolves the circuit's values, with the parameters `free` left as symbols."""
    return Assembler(circuit.nodes, circuit_parameters(circuit, free), circuit.options)


def is_passive_branch(group: Group) -> bool:
    """Whether the elements are passive ones between nodes, as R, L and C are."""
    return group.declared.passive and not group.declared.refers_to


def couplings_in(groups: Iterable[Group]) -> dict[str, list[str]]:
    """The passive elements that couple others, as K does, each with the names of those."""
    return {
        name: device.named_elements(group.declared.refers_to)
        for group in groups
        if group.declared.passive and group.declared.refers_to
        for name, device in zip(group.names, group.devices, strict=True)
    }


def check_elements(circuit: Circuit, also: tuple[type[Device], ...] = ()) -> None:
    """Refuse, by name, a negative R or L, and all kinds but the passive ones and those `also` allowed."""
    mna = assembler_of(circuit)
    for group in circuit.groups():
        if _is_passive_capacitor(group):
            continue  # extractors write negative ones, which `check_storage` judges together with the others
        if is_passive_branch(group):
            negative = group.subset(group.kind.effective_values(group, mna) < 0).names
            if negative:
                message = f'the {group.declared.value} of {abridged(negative)} is negative, so the network is active'
                raise circuit.error(negative[0], message)
        elif not group.declared.passive and not issubclass(group.kind, also):
            raise circuit.error(
                group.names[0],
                f'{abridged(group.names)} ({group.kind.__name__}) is active, non-reciprocal or nonlinear: a passive '
                'network consists of linear R, L, C and K elements',
            )


def check_storage(circuit: Circuit, E: sps.csr_array, unknowns: Sequence[str]) -> None:
    """Refuse, by name, the elements that make the matrix E of the named `unknowns` indefinite."""
    _check_capacitors(circuit, E)
    _check_couplings(circuit, E, unknowns)


def _check_capacitors(circuit: Circuit, E: sps.csr_array) -> None:
    mna, size = assembler_of(circuit), len(circuit.nodes)
    groups = [group for group in circuit.groups() if _is_passive_capacitor(group)]
    negatives = [group.subset(group.kind.effective_values(group, mna) < 0) for group in groups]
    if not any(map(len, negatives)):
        return
    capacitances = E[:size, :size]
    clusters = connected_components(capacitances != 0, directed=False)[1]
    active = np.flatnonzero(np.isin(clusters, clusters[indefinite_rows(capacitances)]))
    names = [name for group in negatives for name in group.subset(np.isin(group.nodes, active).sum(axis=0) > 0).names]
    if names:
        message = f'the capacitance of {abridged(names)} is negative and outweighs the others, so the network is active'
        raise circuit.error(names[0], message)


def _check_couplings(circuit: Circuit, E: sps.csr_array, unknowns: Sequence[str]) -> None:
    couplings = couplings_in(circuit.groups())
    if couplings and len(rows := indefinite_rows(E)):
        currents = {unknowns[row] for row in np.unique(E[rows].nonzero()[1])}
        names = [name for name, coupled in couplings.items() if any(f'i({part})' in currents for part in coupled)]
        if names:
            message = f'the couplings {abridged(names)} together store negative energy, so the network is active'
            raise circuit.error(names[0], message)


def _is_passive_capacitor(group: Group) -> bool:
    return group.declared.passive and group.declared.role == 'capacitor'
