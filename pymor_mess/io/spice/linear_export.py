"""Reduced linear models as SPICE subcircuits of resistors, capacitors and voltage-controlled current sources."""

import re
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
from pymor.algorithms.to_matrix import to_matrix
from pymor.models.iosys import LTIModel, SecondOrderModel

from pymor_mess import __version__
from pymor_mess.algorithms.block_diagonal import Realisation, block_diagonal_realisation, typical_rate
from pymor_mess.algorithms.state_space import StateSpace
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import AccuracyWarning, InputError, PerformanceWarning
from pymor_mess.models.linear.labels import Labels
from pymor_mess.models.linear.ports import Ports

#: The conductance at the inner nodes. It gives their capacitors the sizes that a simulator's tolerances are made for.
_SIEMENS = 1e-3
_MAX_ORDER = 3000
_REALISATION_ERROR = 1e-6
_UNSAFE = re.compile(r'[^\w.:#<>\[\]/!+-]|//|--')
_KEYWORDS = re.compile(r'params:.*|poly|value|table|vol|cur|laplace|freq|temper|time|hertz')


def linear_subcircuit(rom: LTIModel | SecondOrderModel) -> list[str]:
    """The lines of the model's `.subckt`; see `export_spice`."""
    labels = Labels.of(_checked(rom))
    E, system = _matrices(rom)
    ports: Ports | None = labels.ports
    if ports is not None and not ports.waves:
        units = ports.impedance ** (-ports.signs / 2)
        system = system.scaled(units, units).moebius().scaled(-ports.signs)
    realisation = _verified_realisation(rom.name, system, E)
    name = _sanitised(ports.name if ports else rom.name)
    if ports is not None and ports.waves and name != ports.name:
        warnings.warn(f'the subcircuit {ports.name!r} is written as {name}', stacklevel=3)
    lines = _network(name, ports, realisation) if ports else _signal_block(name, labels, realisation)
    header = [f'* {name}: reduced to {len(realisation.A)} states by pymor_mess {__version__}']
    if ports is not None and (bound := getattr(rom, 'error_bound', None)) is not None:
        header.append(f'* The error of its scattering matrix at {ports.impedance:g} ohms is at most {bound:.2e}.')
    if ports is not None and not ports.waves:
        pairs = ', '.join(f'{_sanitised(plus)} to {_sanitised(minus)}' for plus, minus in ports.terminals)
        header.append(f'* It holds for currents that flow through its ports: {pairs}.')
    if ports is not None and (reason := ports.why_no_gain(len(realisation.A))):
        warnings.warn(reason, PerformanceWarning, stacklevel=3)
    return [*header, *lines, f'.ends {name}']


def _checked(rom: LTIModel | SecondOrderModel) -> LTIModel | SecondOrderModel:
    if not isinstance(rom, LTIModel | SecondOrderModel) or rom.sampling_time:
        raise InputError(
            f'only a linear state-space model in continuous time or a reduced subcircuit can be written as SPICE, '
            f'not a {type(rom).__name__}: reduce a subcircuit (--subckt NAME)'
        )
    if rom.parametric:
        raise InputError(f'a model with parameters ({abridged(rom.parameters)}) cannot be written as SPICE')
    if rom.order > _MAX_ORDER:
        raise InputError(f'{rom.name} has {rom.order} states: reduce it before writing it as SPICE')
    return rom


def _matrices(rom: LTIModel | SecondOrderModel) -> tuple[np.ndarray, StateSpace]:
    lti = rom.to_lti() if isinstance(rom, SecondOrderModel) else rom
    matrices = [to_matrix(operator, format='dense') for operator in (lti.E, lti.A, lti.B, lti.C, lti.D)]
    if any(np.imag(matrix).any() or not np.isfinite(matrix).all() for matrix in matrices):
        raise InputError(f'{rom.name} is complex or not finite, so no circuit has its equations')
    E, *rest = (np.real(matrix).astype(float) for matrix in matrices)
    return E, StateSpace(*rest)


def _verified_realisation(name: str, system: StateSpace, E: np.ndarray) -> Realisation:
    rate = typical_rate(E, system.A)
    points = rate * (0.1 + 1j) * np.logspace(-4, 2, 13)
    try:
        realisation = block_diagonal_realisation(system, E)
        wanted = np.array([system.D + system.C @ np.linalg.solve(s * E - system.A, system.B) for s in points])
        error = abs(wanted - [realisation.at(s) for s in points]).max() / (abs(wanted).max() or 1)
    except np.linalg.LinAlgError:
        raise InputError(f'the equations of {name} are singular') from None
    if not error <= _REALISATION_ERROR:
        raise InputError(f'{name} is too ill-conditioned to be written as SPICE: it would change by {error:.1e}')
    stored = realisation.times > 0
    poles = np.linalg.eigvals(realisation.A[stored][:, stored] / realisation.times[stored, None])
    if (poles.real > 1e-8 * np.maximum(abs(poles), rate)).any():
        message = f'{name} is not stable (a pole has the real part {poles.real.max():.3g}): use it for AC analysis only'
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    return realisation


def _network(name: str, ports: Ports, realisation: Realisation) -> Iterator[str]:
    """Each port is the reference resistor and a source of twice the reflected wave b; the incident one is v - b."""
    outer = [*ports.pins, *ports.global_nodes]
    written, own = _pin_names(outer)
    node = dict(zip(outer, written, strict=True)) | {'0': '0'}
    for shared in ports.global_nodes:
        if node[shared] != shared:
            raise InputError(f'the global node {shared!r} has a name that cannot be written safely: make it a pin')
        yield f'.global {shared}'
    yield f'.subckt {name} {" ".join(written[: len(ports.pins)])}'
    for k, (plus, minus) in enumerate(ports.terminals):
        plus = node[plus]
        minus = node[minus]
        a = f'{own}a{k}'
        b = f'{own}b{k}'
        yield f'Rp{k} {plus} {minus} {float(ports.impedance)!r}'
        yield f'Gp{k} {minus} {plus} {b} 0 {2 / ports.impedance!r}'
        yield f'Ra{k} {a} 0 {1 / _SIEMENS!r}'
        yield f'Gv{k} 0 {a} {plus} {minus} {_SIEMENS!r}'
        yield f'Gr{k} {a} 0 {b} 0 {_SIEMENS!r}'
    yield from _states(realisation, own, [f'{own}a{k}' for k in range(len(ports.terminals))])


def _signal_block(name: str, labels: Labels, realisation: Realisation) -> Iterator[str]:
    inputs, outputs = (
        [f'{side}{k + 1}' for k in range(len(names))]
        for side, names in (('in', labels.input_names), ('out', labels.output_names))
    )
    for pin, signal in zip([*inputs, *outputs], [*labels.input_names, *labels.output_names], strict=True):
        yield f'* {pin}: {_sanitised(signal)}'
    yield f'.subckt {name} {" ".join([*inputs, *outputs])}'
    yield from (f'E{k} {pin} 0 b{k} 0 1' for k, pin in enumerate(outputs))
    yield from _states(realisation, '', inputs)


def _states(realisation: Realisation, own: str, inputs: Sequence[str]) -> Iterator[str]:
    """A node x for each state and a node b for each output. The currents into it are the terms of its equation."""
    times, A, B, C, D = realisation
    nodes = [*(f'{own}x{i}' for i in range(len(A))), *(f'{own}b{k}' for k in range(len(D)))]
    controls = [*nodes, *inputs]
    equations = np.block([[A, np.zeros((len(A), len(D))), B], [C, -np.eye(len(D)), D]]) * _SIEMENS
    for i, (node, row) in enumerate(zip(nodes, equations.tolist(), strict=True)):
        if i < len(times) and times[i]:
            yield f'C{i} {node} 0 {float(times[i]) * _SIEMENS!r}'
        for j in np.flatnonzero(row):
            if j == i and row[j] < 0:
                yield f'R{i} {node} 0 {-1 / row[j]!r}'
            else:
                yield f'G{i}_{j} 0 {node} {controls[j]} 0 {row[j]!r}'


def _pin_names(pins: Sequence[str]) -> tuple[list[str], str]:
    """The pins as they are written, and a prefix for inner nodes that no pin has. Pins connect by position."""
    own = 'n_'
    while any(pin.lower().startswith(own) for pin in pins):
        own += '_'
    safe = (pin == _sanitised(pin) and not _KEYWORDS.fullmatch(pin.lower()) for pin in pins)
    return [pin if keep else f'{own}pin{k}' for k, (pin, keep) in enumerate(zip(pins, safe, strict=True))], own


def _sanitised(name: str) -> str:
    """The name as one word that starts no command, comment or expression."""
    return _UNSAFE.sub('_', name) or 'rom'
