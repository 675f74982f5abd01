"""Writing a `Circuit` as a flat netlist that `read_netlist` and ngspice read."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.analyses import DEFAULT_INTERVALS, Transient
from pymor_mess.circuits.mna.model import circuit_parameters
from pymor_mess.circuits.mna.probes import flat_name, normalise_probe
from pymor_mess.circuits.values import VALUE_FIELDS
from pymor_mess.core import waveforms
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, apply, substitute
from pymor_mess.devices import behavioural
from pymor_mess.devices.assembly import Options
from pymor_mess.devices.bjt import BJT
from pymor_mess.devices.controlled import CCCS, CCVS, VCCS, VCVS
from pymor_mess.devices.coupling import MutualInductance
from pymor_mess.devices.diode import Diode
from pymor_mess.devices.drift_diffusion.diode import DriftDiffusionDiode
from pymor_mess.devices.drift_diffusion.model import DriftDiffusionModel
from pymor_mess.devices.mosfet import MOSFET
from pymor_mess.devices.passive import Capacitor, Inductor, Resistor
from pymor_mess.devices.sources import CurrentSource, IndependentSource, VoltageSource
from pymor_mess.devices.spice_names import instance_parameters, model_card
from pymor_mess.io.spice.controls import OPTION_FIELDS
from pymor_mess.io.spice.expression_writer import format_expression, format_value
from pymor_mess.io.spice.fields import NAME

#: The letter of each kind, and what stands before its expression if it has one.
_CARDS: dict[type, tuple[str, str]] = {
    Resistor: ('r', ''),
    Capacitor: ('c', ''),
    Inductor: ('l', ''),
    MutualInductance: ('k', ''),
    VoltageSource: ('v', ''),
    CurrentSource: ('i', ''),
    VCVS: ('e', ''),
    CCCS: ('f', ''),
    VCCS: ('g', ''),
    CCVS: ('h', ''),
    Diode: ('d', ''),
    DriftDiffusionDiode: ('d', ''),
    BJT: ('q', ''),
    MOSFET: ('m', ''),
    behavioural.BehaviouralVoltage: ('b', 'v='),
    behavioural.BehaviouralCurrent: ('b', 'i='),
    behavioural.BehaviouralResistor: ('r', 'r='),
    behavioural.BehaviouralCapacitor: ('c', 'c='),
    behavioural.ChargeCapacitor: ('c', 'q='),
    behavioural.BehaviouralInductor: ('l', 'l='),
    behavioural.FluxInductor: ('l', 'flux='),
}
_WAVEFORMS: dict[type, str] = {
    waveforms.Pulse: 'pulse',
    waveforms.Sine: 'sin',
    waveforms.Exponential: 'exp',
    waveforms.FrequencyModulated: 'sffm',
    waveforms.PiecewiseLinear: 'pwl',
}
_NAME = re.compile(rf'(?!\$|.*(?:;|//|\$$|\\\\$)){NAME}')
#: Stands for a time of 0 in a waveform, where SPICE would put a default.
_INSTANT = 1e-300


def format_netlist(circuit: Circuit) -> str:
    """The text of a netlist. An element whose name lacks the letter of its kind gets it: `x1.r1` is `r.x1.r1`."""
    return '\n'.join(_Writer(circuit).lines()) + '\n'


class _Writer:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._names = circuit, dict[str, str]()
        for name, _, device in circuit.elements():
            if type(device) not in _CARDS:
                raise InputError(f'{name} is a {type(device).__name__}, for which a netlist has no card')
            letter, written = _CARDS[type(device)][0], _checked(name)
            while written[0] != letter or (written != name and written in circuit):
                written = f'{letter}.{written}'
            self._names[name] = written
        self._models = {model: name for name, model in circuit.models.items()}
        self._used_models: dict[Any, str] = {}

    def lines(self) -> Iterator[str]:
        circuit = self._circuit
        yield '* ' + ' '.join(circuit.title.split())
        for name, value in circuit.parameters.items():
            if not re.fullmatch(r'[a-z_][\w.#]*', name):
                raise InputError(f'a netlist cannot hold a parameter named {name!r}')
            yield f'.param {name}={format_value(value)}'
        for node in circuit.nodes:
            _checked(node)
        for name, nodes, device in circuit.elements():
            yield ' '.join([self._names[name], *nodes, *self._fields(device)])
        for model, name in self._used_models.items():
            kind, values = ('dd', model.card()) if isinstance(model, DriftDiffusionModel) else model_card(model)
            yield f'.model {name} {kind}({" ".join(_assignments(values))})'
        yield from self._controls()
        yield '.end'

    def _fields(self, device: Any) -> Iterator[str]:
        if isinstance(device, IndependentSource):
            yield from _source(device)
        references = getattr(device, 'inductors', ()) or filter(None, [getattr(device, 'control', None)])
        yield from (self._names.get(name.lower(), name) for name in references)
        for field in VALUE_FIELDS:
            if (value := getattr(device, field, None)) is not None:
                yield format_value(value)
        if hasattr(device, 'expression'):
            yield f'{_CARDS[type(device)][1]}{{{format_expression(device.expression, self._names)}}}'
        if (model := getattr(device, 'model', None)) is not None:
            yield self._model_name(model)
        parameters = instance_parameters(device)
        if parameters.pop('off', False):
            yield 'off'
        yield from _assignments(parameters)

    def _model_name(self, model: Any) -> str:
        if model not in self._used_models:
            name = self._models.get(model, f'model{len(self._used_models) + 1}')
            while model not in self._models and (name in self._circuit.models or name in self._circuit.parameters):
                name += '_'
            self._used_models[model] = name
        return self._used_models[model]

    def _controls(self) -> Iterator[str]:
        circuit, defaults = self._circuit, Options()
        options = {name: getattr(circuit.options, field) for name, field in OPTION_FIELDS.items()}
        if changed := {key: value for key, value in options.items() if value != getattr(defaults, OPTION_FIELDS[key])}:
            yield f'.options {" ".join(_assignments(changed))}'
        for keyword, voltages in (('.ic', circuit.initial_voltages), ('.nodeset', circuit.guessed_voltages)):
            yield from (f'{keyword} v({node})={format_value(value)}' for node, value in voltages.items())
        if (tran := circuit.transient) is not None:
            yield f'.tran {_values([self._step(tran), tran.stop, tran.start, tran.max_step])}' + ' uic' * tran.uic
        if (sweep := circuit.sweep) is not None:
            yield f'.ac {sweep.spacing} {_values([sweep.count, sweep.start, sweep.stop])}'
        if tran is None and sweep is None:
            yield '.op'
        printed = {f'.print {analysis}': probes for analysis, probes in circuit.analysis_probes.items()}
        for card, probes in (printed | {'.save': circuit.probes}).items():
            if probes:
                yield ' '.join([card, *map(self._probe, probes)])

    def _step(self, transient: Transient) -> Value:
        """SPICE needs a step where ours may be 0."""
        step, default = transient.step, transient.stop / DEFAULT_INTERVALS
        if not isinstance(step, Expression):
            return step or default
        is_zero = substitute(step, circuit_parameters(self._circuit)) == 0
        return apply('if', step, step, default) if is_zero else step

    def _probe(self, probe: str) -> str:
        kind, _, name = normalise_probe(probe).removesuffix(')').partition('(')
        return f'{kind}({self._names.get(flat_name(name, self._names), name) if kind[:1] == "i" else name})'


def _checked(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise InputError(f'a netlist cannot hold the name {name!r}')
    return name


def _values(values: Iterable[Value]) -> str:
    return ' '.join(map(format_value, values))


def _assignments(values: Mapping[str, Any]) -> Iterator[str]:
    for name, value in values.items():
        yield f'{name}={",".join(map(format_value, value if isinstance(value, tuple) else (value,)))}'


def _source(source: IndependentSource) -> Iterator[str]:
    waveform = source.waveform
    if isinstance(waveform, waveforms.Constant) and source.dc in (None, waveform.value):
        yield f'dc {format_value(waveform.value)}'
    else:
        if source.dc is not None:
            yield f'dc {format_value(source.dc)}'
        if isinstance(waveform, waveforms.Constant):
            waveform = waveforms.PiecewiseLinear((0.0,), (waveform.value,))
        yield f'{_WAVEFORMS[type(waveform)]}({_values(_settings(waveform))})'
    if source.ac_magnitude != 0 or source.ac_phase != 0:
        yield f'ac {_values([source.ac_magnitude, source.ac_phase])}'


def _settings(waveform: waveforms.Waveform) -> list[Value]:
    if isinstance(waveform, waveforms.PiecewiseLinear):
        return [number for point in zip(waveform.times, waveform.values, strict=True) for number in point]
    defaulted = {'pulse': (3, 4, 5), 'sin': (2,), 'exp': (2, 3, 4, 5), 'sffm': (2, 4)}[_WAVEFORMS[type(waveform)]]
    settings = [_INSTANT if i in defaulted and value == 0 else value for i, value in enumerate(waveform.settings())]
    while len(settings) > 2 and settings[-1] == 0:
        settings.pop()
    return settings
