"""A linear circuit as a transfer function from its sources to its probes."""

from dataclasses import replace

import numpy as np
from pymor.models.iosys import LTIModel

from pymor_mess.circuits.mna.ac import ac_sources, excitation
from pymor_mess.circuits.mna.model import circuit_parameters, default_values
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import symbols_of
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear.labels import Labels
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.timestepping.inputs import Sources


def circuit_to_lti(model: DAEModel) -> LTIModel:
    """The `LTIModel` of a linear model, with its parameters. Constant offsets do not enter a transfer function."""
    parts = {name: getattr(model, name) for name in ('operator', 'charge', 'output_functional')}
    if any(part.uses_devices if isinstance(part, DeviceOperator) else not part.linear for part in parts.values()):
        raise InputError(
            f'{model.name} is not linear, and IPSUE reduces linear models: choose another method, or reduce its '
            'small-signal model, model.to_lti(mu)'
        )
    lti = model.to_lti()
    lost = sorted({name for part in parts.values() for name in part.parameters} - set(lti.parameters) - {'t'})
    if lost:
        raise InputError(f'{model.name} is not in device form, so its parameter {lost[0]} is lost: pass an LTIModel')
    return lti


def circuit_labels(model: DAEModel) -> Labels:
    """The names of the sources and the probes, and the deck's AC analysis."""
    names = model.sources.names if model.sources is not None else ('',) * model.dim_input
    inputs = tuple(name or f'u{i + 1}' for i, name in enumerate(names))
    frequencies = None
    if model.circuit is not None and model.circuit.sweep is not None:
        frequencies = model.circuit.sweep.frequencies(default_values(model.circuit))
    labels = Labels(inputs, model.output_names, excitation=_excitation(model), frequencies=frequencies)
    if model.circuit is None:
        return labels
    bindings = circuit_parameters(model.circuit, model.parameters)
    return replace(labels, measurements=model.circuit.measurements.of('ac').bound(bindings))


def with_ac_inputs_only(model: DAEModel) -> DAEModel:
    """The model without the inputs that its AC analysis does not drive, such as supplies."""
    amplitudes = _excitation(model)
    if amplitudes is None or model.sources is None or model.input_operator is None or amplitudes.all():
        return model
    kept = np.flatnonzero(amplitudes)
    names = model.sources.names
    waveforms = model.sources.waveforms
    sources = Sources(tuple(names[i] for i in kept), tuple(waveforms[i] for i in kept))
    inputs = DeviceOperator(model.input_operator.matrix.map(lambda term: term[:, kept]))
    return model.with_(input_operator=inputs, sources=sources)


def _excitation(model: DAEModel) -> np.ndarray | None:
    """The complex AC amplitude of each input, if every AC source is an input and has a constant amplitude."""
    if model.circuit is None or model.sources is None:
        return None
    sources = ac_sources(model.circuit)
    constant = not any(symbols_of(source.ac_magnitude, source.ac_phase) for source in sources.values())
    if not sources or not constant or not sources.keys() <= set(model.sources.names):
        return None
    return excitation(model.circuit, model.sources.names)
