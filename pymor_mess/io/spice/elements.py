"""Element cards. Each parser takes the name, the text after it and the scope, and returns one element or several."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, symbol
from pymor_mess.devices import behavioural
from pymor_mess.devices.bjt import BJT, BJTModel
from pymor_mess.devices.controlled import CCCS, CCVS, VCCS, VCVS
from pymor_mess.devices.coupling import MutualInductance
from pymor_mess.devices.diode import Diode, DiodeModel
from pymor_mess.devices.drift_diffusion.diode import DriftDiffusionDiode
from pymor_mess.devices.drift_diffusion.model import DriftDiffusionModel
from pymor_mess.devices.drift_diffusion.reduced import ReducedDriftDiffusionDiode
from pymor_mess.devices.groups import Device
from pymor_mess.devices.mosfet import MOSFET, MOSFETModel
from pymor_mess.devices.passive import Capacitor, Inductor, PassiveModel, Resistor
from pymor_mess.devices.sources import CurrentSource, VoltageSource
from pymor_mess.devices.spice_names import with_parameters
from pymor_mess.io.spice.expression_parser import parse_expression
from pymor_mess.io.spice.fields import all_names, shortened, split_assignments, split_values, split_words, take_names
from pymor_mess.io.spice.functions import pairs
from pymor_mess.io.spice.models import find_model
from pymor_mess.io.spice.scopes import Scope
from pymor_mess.io.spice.tables import polynomial, table
from pymor_mess.io.spice.waveforms import parse_source


class Element(NamedTuple):
    name: str
    nodes: list[str]
    device: Device


#: The kinds of a passive element: linear, with a value that follows an expression, and with a charge or flux that does.
_PASSIVE: dict[str, tuple[Any, Any, Any]] = {
    'r': (Resistor, behavioural.BehaviouralResistor, None),
    'c': (Capacitor, behavioural.BehaviouralCapacitor, behavioural.ChargeCapacitor),
    'l': (Inductor, behavioural.BehaviouralInductor, behavioural.FluxInductor),
}
#: For each letter and class of model, what makes a device of the model.
_MODELLED: dict[str, dict[type, Callable[[Any], Device]]] = {
    'd': {DiodeModel: Diode, DriftDiffusionModel: DriftDiffusionDiode, ReducedDriftDiffusionDiode: lambda diode: diode},
    'q': {BJTModel: BJT},
    'm': {MOSFETModel: MOSFET},
}
_VALUE_KEYS = {'r': ('r', 'resistance', 'value'), 'c': ('c', 'cap', 'capacitance'), 'l': ('l', 'inductance')}
#: Ratings and part numbers, which schematic editors write.
_ANNOTATIONS = ('tol', 'pwr', 'mfg', 'pn', 'type', 'v', 'irms', 'ipk', 'noisy', 'noise', 'bv_max')
_IDLE_WORDS = re.compile(r"(?<=[\w}'])\s+(?:noiseless|ohms?)(?!\S)")
_OFF = re.compile(r"(?<=[\w.}'])[\s,]+off(?![^\s,])(?!\s*=)")
_SOURCE_FORM = re.compile(
    r"""(poly|value|vol|cur|table|laplace|freq|chebyshev)(?=\s*[(={']|\s+[vi]\()|(vcvs|vccs|cccs|ccvs)\s"""
)
_AREA = re.compile(r"[\d.]+(?:e[-+]?\d+)?|[{'].*")
_POLY = re.compile(r'poly\s*\(?\s*([0-9]{1,4})\s*\)?')
_OTHER_KINDS = {
    'a': 'code models',
    'j': 'JFETs',
    **dict.fromkeys('otpu', 'transmission lines, ports and digital devices'),
    **dict.fromkeys('sw', 'switches'),
    **dict.fromkeys('yn', 'compiled and special devices'),
    'z': 'MESFETs',
}


def parse_element(text: str, scope: Scope) -> list[Element]:
    """The elements of a card in lower case."""
    if text[0] == '.':
        raise InputError('this card is not supported')
    if text[0] in _OTHER_KINDS:
        raise InputError(f'{text[0].upper()} elements ({_OTHER_KINDS[text[0]]}) are not supported')
    if text[0] not in _PARSERS:
        raise InputError('this is not an element, a dot card or a comment')
    (name,), rest = take_names(text, 1, "the element's name")
    return _PARSERS[text[0]](name, rest, scope)


def _passive(name: str, text: str, scope: Scope) -> list[Element]:
    nodes, text = take_names(text, 2)
    head, assignments = split_assignments(_IDLE_WORDS.sub('', text))
    for key in _ANNOTATIONS:
        assignments.pop(key, None)
    linear, following, storing = _PASSIVE[name[0]]
    head, model = _take_model(head, scope)
    state = assignments.pop({'c': 'q', 'l': 'flux'}.get(name[0], ''), None)
    keys = [key for key in _VALUE_KEYS[name[0]] if key in assignments]
    texts = list(filter(None, [head, state, *(assignments.pop(key) for key in keys)]))
    if len(texts) > 1 or not (texts or model):
        raise InputError(f'expected one value, found {len(texts)}')
    if texts:  # beside a value, the geometry that extractors write has no effect
        assignments = {key: text for key, text in assignments.items() if key not in ('w', 'l')}
    if state:
        own = symbol(f'i({name})') if name[0] == 'l' else _voltage(*nodes)
        device = storing(parse_expression(state, scope, x=own))  # LTspice calls the element's own unknown x
    elif behavioural.is_behavioural(value := scope.expression(texts[0]) if texts else 0.0):
        device = following(value)
    else:
        device = linear(value if texts else None, model=model and _passive_model(scope, model, name[0]))
    if model and not isinstance(device, linear):
        raise InputError('a value that follows an expression cannot have a model')
    if model and texts and device.model.value not in (None, 1):
        scope.remark(f'the value in the model {model} is a default, as in ngspice, not a factor as in PSpice')
    return _with_parasitics(Element(name, nodes, device), assignments, scope)


def _passive_model(scope: Scope, name: str, letter: str) -> PassiveModel:
    model = find_model(scope, name)
    if not isinstance(model, PassiveModel) or model.kind != letter:
        raise InputError(f'the model {name} is for another kind of element')
    return model


def _take_model(head: str, scope: Scope) -> tuple[str, str | None]:
    """A passive element's model may stand before its value or after it."""
    words = head.split()
    if words and scope.owner_of_model(words[-1]) and (len(words) > 1 or words[0] not in scope.deck.parameter_names):
        return ' '.join(words[:-1]), words[-1]
    if len(words) > 1 and scope.owner_of_model(words[0]):
        return ' '.join(words[1:]), words[0]
    if len(words) == 2 and all(re.fullmatch(r'[\w.+-]*\w|\{.*\}', word) for word in words):
        for word in words[::-1]:
            if word[0].isalpha() and word not in scope.deck.parameter_names:
                raise scope.deck.undefined('model', word)
    return head, None


def _independent_source(name: str, text: str, scope: Scope) -> list[Element]:
    nodes, text = take_names(text, 2)
    fields, assignments = parse_source(text, scope.value, scope.deck.transient, scope.remark)
    device = VoltageSource(**fields) if name[0] == 'v' else CurrentSource(**fields)
    return _with_parasitics(Element(name, nodes, device), assignments, scope)


def _with_parasitics(element: Element, assignments: dict[str, str], scope: Scope) -> list[Element]:
    """Apply the assignments. Those of LTspice's parasitics become elements, named like `rser#c1`."""
    if not assignments:
        return [element]
    name, (plus, minus), device = element
    keys = {'c': ('rser', 'lser', 'rpar', 'cpar'), 'l': ('rser', 'rpar', 'cpar'), 'v': ('rser', 'cpar')}
    values = {key: scope.value(assignments.pop(key)) for key in keys.get(name[0], ()) if key in assignments}
    copies = {'m': assignments['m']} if 'm' in assignments else {}
    parasitics, inner = [], minus
    for key, value in values.items():
        if value != 0:
            nodes = [plus, minus]
            if key.endswith('ser'):
                nodes = [f'{name}#{key}', inner]
                inner = nodes[0]
            parasitics.append(Element(f'{key}#{name}', nodes, _assigned(_PASSIVE[key[0]][0](value), copies, scope)))
    return [Element(name, [plus, inner], _assigned(device, assignments, scope)), *parasitics]


def _assigned(device: Device, assignments: Mapping[str, str], scope: Scope) -> Device:
    values: dict[str, Any] = {}
    for key, text in assignments.items():
        # PSpice writes TC=0,0 on each resistor.
        several = key in ('ic', 'tc') and len(words := split_values(text, scope.remark, paired=text == '0,0')) > 1
        values[key] = tuple(scope.values(words)) if several else scope.value(text)
    if isinstance(device, DriftDiffusionDiode | ReducedDriftDiffusionDiode):
        if unknown := sorted(set(values) - {'area', 'm'}):
            raise InputError(f'the parameter {unknown[0].upper()} of a drift-diffusion diode is not supported')
        return replace(device, **values)
    return with_parameters(device, values) if values else device


def _semiconductor(name: str, text: str, scope: Scope) -> list[Element]:
    letter = name[0]
    nodes, text = take_names(text, 2 if letter == 'd' else 3)
    text, off = _OFF.subn('', text)
    head, assignments = split_assignments(text)
    words = split_words(head)
    if letter != 'd' and len(words) > 1:
        (fourth,), rest = take_names(head, 1)
        if (others := split_words(rest)) and _is_node(fourth, others[0], scope):
            nodes, words = [*nodes, fourth.strip('[]')], others
    if not words:
        raise InputError('expected a model after the nodes')
    model = find_model(scope, words[0])
    if type(model) not in _MODELLED[letter]:
        raise InputError(f'the model {words[0]} is for another kind of element')
    if letter == 'm' and len(nodes) < 4:
        raise InputError('expected 4 nodes and a model')
    if len(words) > (1 if letter == 'm' else 2):
        raise InputError(f'cannot read {shortened(" ".join(words[1:]))} after the model')
    assignments = dict(zip(['area'], words[1:], strict=False)) | assignments | ({'off': '1'} if off else {})
    return [Element(name, nodes, _assigned(_MODELLED[letter][type(model)](model), assignments, scope))]


def _is_node(word: str, following: str, scope: Scope) -> bool:
    """Whether a transistor has a fourth node and a model here, rather than a model and an area."""
    return bool(scope.owner_of_model(following)) or not (scope.owner_of_model(word) or _AREA.fullmatch(following))


def _coupling(name: str, text: str, scope: Scope) -> list[Element]:
    words = split_values(re.sub(r'\b(?:k|coefficient)\s*=', ' ', text), scope.remark)
    if scope.owner_of_model(words[-1] if words else ''):
        raise InputError(f'magnetic core models such as {words[-1]} are not supported')
    if len(words) < 3:
        raise InputError('expected two or more inductors and a coupling')
    return [Element(name, [], MutualInductance(tuple(all_names(' '.join(words[:-1]))), scope.value(words[-1])))]


def _behavioural_source(name: str, text: str, scope: Scope) -> list[Element]:
    nodes, text = take_names(text, 2)
    head, assignments = split_assignments(text)
    kinds = {'v': behavioural.BehaviouralVoltage, 'i': behavioural.BehaviouralCurrent, 'r': _PASSIVE['r'][1]}
    keys = [key for key in kinds if key in assignments]
    if head or len(keys) != 1:
        raise InputError(f'expected V=expression or I=expression, found {shortened(text)}')
    text = assignments.pop(keys[0])
    is_table = re.match(r'\{?\s*table\s*\{', text)  # Xyce's form
    value = _table(text[text.index('table') + 5 :].removesuffix('}' * (text[0] == '{')), scope) if is_table else None
    device = kinds[keys[0]](scope.expression(text) if value is None else value)
    return [Element(name, nodes, _assigned(device, assignments, scope))]


def _controlled_source(name: str, text: str, scope: Scope) -> list[Element]:
    nodes, text = take_names(text, 2)
    general: Any = behavioural.BehaviouralVoltage if name[0] in 'eh' else behavioural.BehaviouralCurrent
    form = match[0].strip() if (match := _SOURCE_FORM.match(text)) else ''
    if form in ('laplace', 'freq', 'chebyshev') or 'laplace' in split_assignments(text)[1]:
        raise InputError(f'{(form or "laplace").upper()} sources are not supported')
    if form == 'table':
        return [Element(name, nodes, general(_table(text[len(form) :], scope, rounded=True)))]
    if form != 'poly':
        text = text[len(form) :].lstrip().removeprefix('=')
    head, assignments = split_assignments(text)
    if form in ('value', 'vol', 'cur') or head.startswith(('{', "'")):
        return [Element(name, nodes, _assigned(general(scope.expression(head)), assignments, scope))]
    dimensions, by_voltage = 1, name[0] in 'eg'
    if match := _POLY.match(head):
        dimensions, head = int(match[1]), head[match.end() :]
    names, head = take_names(head, dimensions * (1 + by_voltage), 'control nodes' if by_voltage else 'control sources')
    if by_voltage and not head and (points := assignments.pop('table', None) or assignments.pop('tbl', None)):
        value = table(
            _voltage(*names[:2]), pairs(scope.values(split_values(points, scope.remark, paired=True)), 'TABLE')
        )  # LTspice's
        return [Element(name, nodes, _assigned(general(value), assignments, scope))]
    words = split_values(head, scope.remark) if form == 'poly' or not head.startswith('(') else [head]
    coefficients = [scope.expression(word) for word in [*words, *filter(None, [assignments.pop('gain', '')])]]
    if not coefficients or not dimensions:
        raise InputError('expected a gain')
    if form != 'poly' and len(coefficients) == 1 and not behavioural.is_behavioural(coefficients[0]):
        linear: Any = {'e': VCVS, 'f': CCCS, 'g': VCCS, 'h': CCVS}[name[0]]
        device = linear(*coefficients) if by_voltage else linear(*names, *coefficients)
        nodes += names if by_voltage else []
    elif by_voltage:
        device = general(polynomial(list(map(_voltage, names[::2], names[1::2])), coefficients))
    else:
        device = general(polynomial([symbol(f'i({source})') for source in names], coefficients))
    return [Element(name, nodes, _assigned(device, assignments, scope))]


def _table(text: str, scope: Scope, rounded: bool = False) -> Value:
    """PSpice's `{expression} = (x, y) (x, y) ...`."""
    text = text.strip().removeprefix('=').lstrip()
    if not text.startswith(('{', "'")):
        text = '{' + text.replace('=', '} ', 1)
    control = split_words(text)[0]
    points = split_values(text[len(control) :], scope.remark, paired=True)
    return table(scope.expression(control), pairs(scope.values(points), 'TABLE'), rounded=rounded)


def _voltage(plus: str, minus: str) -> Value:
    return symbol(f'v({plus})') - symbol(f'v({minus})')


_PARSERS: dict[str, Callable[[str, str, Scope], list[Element]]] = {
    **dict.fromkeys('rcl', _passive),
    **dict.fromkeys('vi', _independent_source),
    **dict.fromkeys('dqm', _semiconductor),
    **dict.fromkeys('efgh', _controlled_source),
    'k': _coupling,
    'b': _behavioural_source,
}
