"""Writing a `Circuit` as a flat netlist that `read_netlist` and ngspice read."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.flat import flat_name
from pymor_mess.circuits.mna.analyses import DEFAULT_INTERVALS, Transient
from pymor_mess.circuits.mna.model import circuit_parameters
from pymor_mess.circuits.mna.probes import normalise_probe
from pymor_mess.circuits.references import renamed
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, apply, substitute
from pymor_mess.devices.cards.expression_writer import format_value
from pymor_mess.devices.cards.fields import NAME
from pymor_mess.devices.cards.model import DeviceModel
from pymor_mess.devices.cards.writer import CardWriter, format_assignments
from pymor_mess.devices.device import Device
from pymor_mess.devices.registry import kind_of
from pymor_mess.devices.stamping.options import Options
from pymor_mess.io.replacing import replacing
from pymor_mess.io.spice.controls import OPTION_FIELDS

_NAME = re.compile(rf'(?!\$|.*(?:;|//|\$$|\\\\$)){NAME}')


def write_netlist(circuit: Circuit, path: str | Path) -> None:
    """Write a flat netlist with the circuit's parameters and analyses, for `read_netlist` or ngspice.

    An element whose name lacks the letter of its kind gets it, so that `x1.r1` becomes `r.x1.r1`. Cards for
    `.meas` and `.step` are not written.

    Parameters
    ----------
    circuit
        The circuit.
    path
        The file to write. A failure leaves an existing one as it was.

    Raises
    ------
    InputError
        For a device that has no card, or a name that a netlist cannot hold.
    """
    with replacing(path) as temporary:
        temporary.write_text(format_netlist(circuit), encoding='utf-8')


def format_netlist(circuit: Circuit) -> str:
    """The text that `write_netlist` writes."""
    return '\n'.join(_Writer(circuit).lines()) + '\n'


class _Writer:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._names = {name: self._written_name(name, device) for name, _, device in circuit.elements()}
        self._models = {model: name for name, model in circuit.models.items()}
        self._used_models: dict[DeviceModel, str] = {}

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
            yield ' '.join([self._names[name], *nodes, *self._words(name, device)])
        for model, name in self._used_models.items():
            bins = {f'{name}.{number}': card for number, card in enumerate(model.to_bins(), 1)}
            for written, card in (bins or {name: model.to_card()}).items():
                yield f'.model {written} {card.type}({" ".join(format_assignments(card.parameters))})'
        yield from self._controls()
        yield '.end'

    def _written_name(self, name: str, device: Device) -> str:
        letter = kind_of(type(device)).letter
        if not letter:
            raise InputError(f'{name} is a {type(device).__name__}, for which a netlist has no card')
        written = _checked(name)
        while written[0] != letter or (written != name and written in self._circuit):
            written = f'{letter}.{written}'
        return written

    def _words(self, name: str, device: Device) -> list[str]:
        device = renamed(device, element=lambda other: self._names.get(other, other), node=str)
        name_model = partial(self._model_name, whole=kind_of(type(device)).model_of(device))
        try:
            return device.write_card(CardWriter(name_model, self._circuit.options.scale))
        except InputError as error:
            raise InputError(f'{name}: {error}') from None

    def _model_name(self, model: DeviceModel, whole: DeviceModel | None) -> str:
        """`model` may be one bin of the device's `whole` model, and is then named after that."""
        if model not in self._used_models:
            stem = f'{self._models[whole]}_' if whole is not None and whole in self._models else 'model'
            name = self._models.get(model, f'{stem}{len(self._used_models) + 1}')
            while model not in self._models and (name in self._circuit.models or name in self._circuit.parameters):
                name += '_'
            self._used_models[model] = name
        return self._used_models[model]

    def _controls(self) -> Iterator[str]:
        circuit, defaults = self._circuit, Options()
        options = {name: getattr(circuit.options, field) for name, field in OPTION_FIELDS.items()}
        if changed := {key: value for key, value in options.items() if value != getattr(defaults, OPTION_FIELDS[key])}:
            yield f'.options {" ".join(format_assignments(changed))}'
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
