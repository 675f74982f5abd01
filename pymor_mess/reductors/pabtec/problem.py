"""From a user's linear model to the terminated network that PABTEC reduces. All else is refused."""

from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.algorithms.to_matrix import to_matrix
from pymor.models.iosys import LTIModel
from pymor.operators.interface import Operator
from pymor.parameters.base import Mu

from pymor_mess.algorithms.signature import find_signature, indefinite_rows
from pymor_mess.circuits.passivity import check_elements, check_storage
from pymor_mess.core.annotations import MuLike
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.devices.sources import CurrentSource, IndependentSource
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear.labels import Labels, parameter_values
from pymor_mess.models.linear.ports import CURRENT_PORT, VOLTAGE_PORT, Ports
from pymor_mess.reductors.pabtec.network import Network

_FORM = "PABTEC needs the MNA form of an RLC network, E x' = A x + B u, y = B' x"
_OTHERWISE = 'IPSUE reduces any linear model'


def terminated_network(fom: LTIModel | DAEModel, impedance: float | None, mu: MuLike | None) -> tuple[Network, Ports]:
    """The network of `fom` at the parameter values `mu`, and its ports."""
    if isinstance(fom, DAEModel):
        E, A, B = _circuit_matrices(fom, mu)
        ports = _source_ports(fom)
    elif isinstance(fom, LTIModel) and not fom.sampling_time:
        ports = getattr(fom, 'ports', None)
        E, A, B = _lti_matrices(fom, mu, waves=ports is not None and ports.waves)
    else:
        raise InputError(
            f'PABTEC takes a linear circuit model or a continuous-time LTIModel, got a {type(fom).__name__}'
        )
    signs = _signature(E, A, B)
    if ports is not None and ports.waves:
        if impedance not in (None, ports.impedance):
            raise InputError(f'{fom.name} is a scattering model at {ports.impedance:g} ohms: read it at {impedance:g}')
        return Network(E, A, B / np.sqrt(2), signs, ports.impedance), ports
    if impedance is None:
        conductances = -A.diagonal()[(A.diagonal() < 0) & (signs > 0)]
        guess = 1 / float(np.median(conductances)) if len(conductances) else 50.0
        impedance = Network.terminating(E, A, B, signs, guess).typical_impedance()
    network = Network.terminating(E, A, B, signs, impedance)
    kinds = tuple(CURRENT_PORT if sign > 0 else VOLTAGE_PORT for sign in network.port_signs)
    pins = ports.pins if ports else tuple(f'p{k + 1}' for k in range(len(kinds)))
    terminals = ports.terminals if ports else tuple((pin, '0') for pin in pins)
    return network, Ports(ports.name if ports else fom.name, pins, terminals, kinds, impedance)


def _circuit_matrices(fom: DAEModel, mu: MuLike | None) -> list[Any]:
    values = parameter_values(fom.parameters, mu, fom.nominal)
    circuit = fom.circuit
    if circuit is not None:
        circuit = circuit.with_values({name: value.item() for name, value in values.items()}) if values else circuit
        check_elements(circuit, also=(IndependentSource,))
    if not (fom.operator.linear and fom.charge.linear) or fom.operator.range != fom.operator.source:
        raise InputError(f'{_FORM}, and {fom.name} is not linear')
    if not fom.dim_input:
        raise InputError(f'{fom.name} has no source, and so no port')
    if fom.sources is not None and not all(fom.sources.names):
        raise InputError(
            f'{fom.name} has so many sources that they share inputs, and PABTEC needs a port for each: '
            f'name them in to_model(inputs=...). {_OTHERWISE}'
        )
    E, K, B = (_matrix(operator, values) for operator in (fom.charge, fom.operator, fom.input_operator))
    if circuit is not None and fom.unknowns is not None:
        check_storage(circuit, E, fom.unknowns.names)
    return [E, -K, B]


def _source_ports(fom: DAEModel) -> Ports | None:
    if fom.circuit is None or fom.sources is None:
        return None
    nodes = [*fom.circuit.nodes, '0']
    found: dict[str, tuple[str, str]] = {}
    for group in fom.circuit.groups():
        if issubclass(group.kind, IndependentSource):
            ends = group.nodes[::-1] if issubclass(group.kind, CurrentSource) else group.nodes
            found.update(zip(group.names, ((nodes[plus], nodes[minus]) for plus, minus in ends.T), strict=True))
    terminals = tuple(found[name] for name in fom.sources.names)
    pins = tuple(dict.fromkeys(pin for pair in terminals for pin in pair if pin != '0'))
    return Ports(fom.name, pins, terminals, (CURRENT_PORT,) * len(terminals))


def _lti_matrices(fom: LTIModel, mu: MuLike | None, waves: bool) -> list[Any]:
    values = parameter_values(fom.parameters, mu, Labels.of(fom).nominal)
    E, A, B, C, D = (_matrix(operator, values) for operator in (fom.E, fom.A, fom.B, fom.C, fom.D))
    if C.shape != B.T.shape or not B.shape[1] or (abs(C - B.T) > 1e-12 * abs(C)).nnz:
        raise InputError(
            f'{_FORM}, but C is not the transpose of B. Of a circuit, pass the model itself and not its to_lti(). '
            f'{_OTHERWISE}'
        )
    if (D + waves * sps.eye_array(B.shape[1])).count_nonzero():
        raise InputError(f'{_FORM}, but {fom.name} has a feedthrough D. {_OTHERWISE}')
    return [E, A, B]


def _matrix(operator: Operator, values: dict[str, np.ndarray]) -> sps.csr_array:
    try:
        matrix = sps.csr_array(to_matrix(operator.assemble(Mu(values)), format='csr', mu=Mu(values)))
    except NotImplementedError:
        raise InputError(f'{_FORM}, but the operator {operator.name} has no matrix') from None
    if matrix.dtype.kind == 'c' or not np.isfinite(matrix.data).all():
        raise InputError(f'{_FORM}, but a matrix is complex or not finite')
    return matrix.astype(float)


def _signature(E: sps.sparray, A: sps.sparray, B: sps.sparray) -> np.ndarray:
    """+1 at the nodes and -1 at the branch currents of a passive reciprocal network."""
    n, m = B.shape
    found = find_signature([sps.block_diag([E, sps.csr_array((m, m))]), sps.block_array([[A, B], [-B.T, None]])])
    if found is None:
        raise InputError(
            f'{_FORM}, but no signs of the rows make E and A symmetric: the model is not reciprocal. {_OTHERWISE}'
        )
    for name, matrix in (('E', E), ("-(A + A')", -A - A.T)):
        rows = np.unique((abs(matrix - matrix.T) > 1e-10 * abs(matrix)).nonzero()[0])
        if len(rows) or len(rows := indefinite_rows(matrix)):
            raise InputError(
                f'{_FORM}, but {name} is not symmetric positive semidefinite, at row {abridged(rows, 4)}: the model '
                f'is active, or these rows have the wrong sign. {_OTHERWISE}'
            )
    signs, parts = (labels[:n] for labels in found)
    # The matrices cannot tell a network from its dual. Nodes come first, unless only the other unknowns have losses.
    lossy = A.diagonal() != 0
    first, other = (np.isin(parts, parts[lossy & (signs == sign)]) for sign in (1, -1))
    return np.where(other & ~first, -signs, signs)
