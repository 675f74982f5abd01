"""Small-signal analysis of a circuit about its operating point."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import scipy.sparse as sps
from numpy.typing import ArrayLike

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.analyses import Sweep
from pymor_mess.circuits.mna.model import default_values
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import evaluate
from pymor_mess.devices.sources import IndependentSource
from pymor_mess.solvers.sparse_lu import SingularMatrixError, SparseLU


def ac_sweep(
    circuit: Circuit,
    frequencies: ArrayLike,
    outputs: Sequence[str] | None = None,
    *,
    values: Mapping[str, float] | None = None,
) -> tuple[tuple[str, ...], np.ndarray]:
    """The response of the probes `outputs` to all the sources' AC amplitudes together, at `frequencies` in hertz.

    Returns the probes' names, and their complex amplitudes with shape (outputs, frequencies). `values` replaces the
    defaults of parameters.
    """
    frequencies = np.atleast_1d(np.asarray(frequencies, float))
    if frequencies.ndim != 1 or not (np.isfinite(frequencies) & (frequencies >= 0)).all():
        raise InputError('the frequencies must be a list of finite numbers, none below zero')
    circuit = copy(circuit.with_values(values) if values else circuit)
    highest = float(frequencies.max(initial=0.0))
    circuit.sweep = Sweep('lin', 1, highest, highest) if highest else circuit.sweep  # lines are sized to it
    if not (driven := list(ac_sources(circuit))):
        raise InputError(f'no source of {circuit.title!r} has an AC amplitude: give one, as in "V1 in 0 AC 1"')
    model: Any = circuit.to_model(outputs=outputs or circuit.default_probes('ac'), inputs=driven, dc=True)
    # A linear circuit has the same response about any state, and need not have an operating point.
    state = model.solution_space.zeros() if model.linear else model.operating_point()
    conductance, capacitance, probes = (
        sps.csc_array(part.jacobian(state).matrix) for part in (model.operator, model.charge, model.output_functional)
    )
    forcing = model.input_operator.matrix.at({}) @ excitation(circuit, model.sources.names)

    factors = SparseLU(conductance + 1j * capacitance)
    real, imaginary = factors.matrix.data.real.copy(), factors.matrix.data.imag.copy()
    response = np.empty((model.dim_output, len(frequencies)), complex)
    for i, frequency in enumerate(frequencies):
        try:
            response[:, i] = probes @ factors.factor(real + 2j * math.pi * frequency * imaginary).solve(forcing)
        except SingularMatrixError as error:
            place = '' if error.column is None else f': nothing determines {model.unknowns.name(error.column)}'
            raise InputError(f'the circuit has no unique response at {frequency:g} Hz{place}') from None
    return model.output_names, response


def ac_sources(circuit: Circuit) -> dict[str, IndependentSource]:
    """The sources that have an AC amplitude, by name."""
    groups = (group for group in circuit.groups() if issubclass(group.kind, IndependentSource))
    pairs = (pair for group in groups for pair in zip(group.names, group.devices, strict=True))
    return {name: source for name, source in pairs if source.ac_magnitude != 0}


def excitation(circuit: Circuit, inputs: Sequence[str]) -> np.ndarray:
    """The complex AC amplitude of each of the named sources."""
    bindings = default_values(circuit)
    amplitudes = {
        name: cmath.rect(evaluate(source.ac_magnitude, bindings), math.radians(evaluate(source.ac_phase, bindings)))
        for name, source in ac_sources(circuit).items()
    }
    return np.array([amplitudes.get(name, 0j) for name in inputs])
