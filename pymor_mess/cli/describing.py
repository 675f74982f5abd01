"""`pymor-mess info`."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pymor_mess.algorithms.measurements.collection import Measurements
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.model import circuit_parameters
from pymor_mess.circuits.simulation import default_analysis
from pymor_mess.core.checks import abridged
from pymor_mess.io.rom.file import is_saved_model, read_manifest
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear.affine_system import AffineSystem, LinearModel, is_frequency_domain
from pymor_mess.models.linear.frequency_sweep import training_of
from pymor_mess.models.linear.labels import Labels

_MOST_NAMES = 20


def run(file: Path, subject: object) -> None:
    if isinstance(subject, Circuit | DAEModel):
        _print(_circuit_rows(subject) if isinstance(subject, Circuit) else _model_rows(subject))
    elif is_frequency_domain(subject):
        _print(_linear_rows(subject))
    else:
        print(repr(subject))
    if file.is_file() and is_saved_model(file):
        _print(_manifest_rows(read_manifest(file)))


def _print(rows: Iterator[tuple[str, Any]]) -> None:
    for label, text in rows:
        print(f'{label:<11} {text}')


def _circuit_rows(circuit: Circuit) -> Iterator[tuple[str, Any]]:
    model = circuit.to_model(outputs=circuit.default_probes(default_analysis(circuit)))
    counts: Counter[str] = Counter()
    for group in circuit.groups():
        counts[group.kind.__name__] += len(group)
    yield 'netlist', circuit.title
    yield 'elements', f'{len(circuit)}: ' + ', '.join(f'{count} {kind}' for kind, count in counts.most_common())
    yield 'nodes', len(circuit.nodes)
    yield 'analyses', ', '.join(['op', *['tran'] * bool(circuit.transient), *['ac'] * bool(circuit.sweep)])
    yield 'parameters', abridged([f'{name} = {value:g}' for name, value in circuit_parameters(circuit).items()], 40)
    if circuit.steps:
        yield 'steps', ', '.join(f'{name} ({len(values)} values)' for name, values in circuit.steps.items())
    yield from _system_rows(model)
    yield from _measurement_rows(circuit.measurements)


def _model_rows(model: DAEModel) -> Iterator[tuple[str, Any]]:
    ranges = model.trained_ranges or {}
    notes = {name: f' (trained from {low:g} to {high:g})' for name, (low, high) in ranges.items()}
    yield 'model', model.name
    yield 'parameters', ', '.join(f'{n} = {model.nominal.get(n)}{notes.get(n, "")}' for n in model.parameters) or 'none'
    yield from _system_rows(model)
    yield from _measurement_rows(model.measurements)


def _measurement_rows(measurements: Measurements) -> Iterator[tuple[str, Any]]:
    if measurements:
        yield 'measures', abridged(measurements.names, _MOST_NAMES)


def _system_rows(model: DAEModel) -> Iterator[tuple[str, Any]]:
    devices = len(model.operator.devices)
    yield 'unknowns', f'{model.order} ({devices} nonlinear devices)' if devices else f'{model.order} (linear)'
    yield 'inputs', abridged([name or '(merged)' for name in model.sources.names] if model.sources else (), _MOST_NAMES)
    yield 'outputs', abridged(model.output_names, _MOST_NAMES)
    if model.T is not None:
        yield 'end time', f'{model.end_time():g} s'


def _manifest_rows(manifest: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    yield 'format', f'{manifest["format"]}, written by {manifest.get("written_by")}'
    report = manifest.get('report')
    if report:
        error = 'not finite' if report['error'] is None else f'{report["error"]:.2e}'
        yield 'method', f'{report["method"]}, from {report["fom_order"]} unknowns'
        yield 'error', f'{error} (tolerance {report["tolerance"]:g} {"holds" if report["converged"] else "MISSED"})'
        yield from (('note', note) for note in report['notes'])


def _linear_rows(model: LinearModel) -> Iterator[tuple[str, Any]]:
    system = AffineSystem.of(model)
    labels = Labels.of(model)
    training = training_of(model)
    ranges = training and [f'{name} in [{low:g}, {high:g}]' for name, (low, high) in training.ranges.items()]
    yield 'model', f'{model.name} ({getattr(model, "plain_type", type(model)).__name__})'
    yield 'order', system.order
    yield 'inputs', f'{model.dim_input}: {abridged(labels.input_names)}'
    yield 'outputs', f'{model.dim_output}: {abridged(labels.output_names)}'
    yield 'parameters', abridged(ranges or system.sizes)
    yield from _measurement_rows(labels.measurements)
    if labels.ports is not None:
        yield 'pins', abridged(labels.ports.pins, _MOST_NAMES)
    if system.sampling_time:
        yield 'sampling', f'{system.sampling_time:g} s'
    if training is not None:
        yield 'band', '{:g} to {:g} Hz'.format(*training.band)
        yield 'tolerance', f'{training.tolerance:.3g} absolute, {"reached" if training.converged else "MISSED"}'
