"""One run of `pymor-mess simulate`, whatever kind of file it was given."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from pymor.models.interface import Model

from pymor_mess.algorithms.measurements.collection import Measurements
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.probes import normalise_probe
from pymor_mess.circuits.simulation import Result, default_analysis, simulate
from pymor_mess.cli import options
from pymor_mess.cli.model_simulation import frequency_result, transient_result
from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear.labels import Labels


class SimulationRequest(NamedTuple):
    analysis: str | None
    probes: list[str] | None
    settings: list[str] | None
    sources: list[str] | None
    points: int | None
    band: str | None
    out: Path | None
    plot: Path | None
    ports: str | None
    z0: str
    sweeps: list[str] | None
    samples: Path | None
    measures: Path | None
    workers: int | None


class Runner(ABC):
    """Runs its `analysis`, and takes its `measurements`. `steps` are the values of a deck's `.step` cards."""

    analysis: str
    measurements: Measurements
    steps: Mapping[str, tuple[float, ...]] = {}

    @abstractmethod
    def parameter_named(self, name: str) -> str:
        """The parameter that a name in lower case stands for. Raises `InputError` if there is none."""

    @abstractmethod
    def run(self, values: Mapping[str, float]) -> Result:
        """The result at these parameter values. Several threads may call this at once."""


def runner_for(subject: Circuit | Model, request: SimulationRequest) -> Runner:
    """Refuses the options that make no sense for the `subject`."""
    if not isinstance(subject, Circuit | DAEModel):
        return _LinearModelRunner(subject, request)
    options.refuse('here: a sweep needs an .ac card or a linear model', band=request.band, ports=request.ports)
    sources = options.assignments('--source', request.sources)
    if request.analysis not in (None, 'tran') and (sources or isinstance(subject, DAEModel)):
        reason = '--source is for a transient' if sources else 'this model was reduced for its transient'
        raise InputError(f'--analysis {request.analysis} is not possible: {reason}')
    if isinstance(subject, Circuit):
        return _CircuitRunner(subject, request, sources)
    return _TransientModelRunner(subject, request, sources)


class _CircuitRunner(Runner):
    """Assembles the circuit anew for each run, since a value may change its time steps or even its unknowns."""

    def __init__(self, circuit: Circuit, request: SimulationRequest, sources: dict[str, str]) -> None:
        self._circuit = circuit
        self._points = request.points
        self._sources = sources
        self.analysis = 'tran' if sources else request.analysis or default_analysis(circuit)
        self._probes = list(map(normalise_probe, request.probes or circuit.default_probes(self.analysis)))
        self.measurements = circuit.measurements.of(self.analysis).beside(self._probes)
        self.steps = circuit.steps

    def parameter_named(self, name: str) -> str:
        if name not in self._circuit.parameters:
            self._circuit.with_values({}, [name])
        return name

    def run(self, values: Mapping[str, float]) -> Result:
        if not self._sources:
            return simulate(self._circuit, self.analysis, self._probes, values=values, points=self._points)
        outputs = [*self._probes, *self.measurements.extra_probes]
        model = self._circuit.to_model(outputs=outputs, values=values, inputs=list(self._sources))
        return transient_result(model, self._probes, {}, self._sources, self._points)


class _TransientModelRunner(Runner):
    analysis = 'tran'

    def __init__(self, model: DAEModel, request: SimulationRequest, sources: dict[str, str]) -> None:
        self._model = model
        self._request = request
        self._sources = sources
        self.measurements = model.measurements

    def parameter_named(self, name: str) -> str:
        return _among(name, self._model.parameters)

    def run(self, values: Mapping[str, float]) -> Result:
        return transient_result(self._model, self._request.probes, values, self._sources, self._request.points)


class _LinearModelRunner(Runner):
    analysis = 'ac'

    def __init__(self, model: Model, request: SimulationRequest) -> None:
        from pymor_mess.models.linear.affine_system import is_frequency_domain  # a slow import
        from pymor_mess.models.reduced_subcircuit import ReducedSubcircuit

        if isinstance(model, ReducedSubcircuit):
            raise InputError('this file holds a subcircuit: export it to X.sp, and include that in a test bench')
        if not is_frequency_domain(model):
            raise InputError(
                'this file holds a device, not a model: place it in a netlist with .model NAME DD(FILE=...)'
            )
        options.refuse('with a model for the frequency domain', source=request.sources)
        if request.analysis not in (None, 'ac'):
            raise InputError(f'--analysis {request.analysis} is not possible: this model is for the frequency domain')
        self._model = model
        self._request = request
        self._band = options.band(request.band)
        self.measurements = Labels.of(model).measurements

    def parameter_named(self, name: str) -> str:
        return _among(name, self._model.parameters)

    def run(self, values: Mapping[str, float]) -> Result:
        return frequency_result(self._model, self._request.probes, values, self._band, self._request.points)


def _among(name: str, parameters: Collection[str]) -> str:
    """A matrix file's parameters may have capitals."""
    matches = [known for known in parameters if known.lower() == name]
    if not matches:
        listed = ', '.join(parameters) or 'none'
        raise InputError(f'{name} is not a parameter of the model (it has: {listed}); reduce a netlist with --vary')
    return name if name in matches else matches[0]
