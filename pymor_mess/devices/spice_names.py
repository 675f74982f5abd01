"""Between devices and the parameter names of SPICE's `.model` and element cards."""

import dataclasses
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.bjt import BJT, BJTModel
from pymor_mess.devices.diode import Diode, DiodeModel
from pymor_mess.devices.groups import Device
from pymor_mess.devices.mosfet import MOSFET, MOSFETModel
from pymor_mess.devices.passive import Capacitor, Inductor, PassiveModel, Resistor
from pymor_mess.devices.semiconductor import Semiconductor

AnyDevice = TypeVar('AnyDevice', bound=Device)

#: Noise parameters, ratings and catalogue data: they cannot change an operating point, a transient or an AC sweep.
IGNORED_PARAMETERS = frozenset(
    {
        *('kf', 'af', 'ef', 'nlev', 'gdsnoi', 'noisy', 'noise', 'mfg', 'pn', 'type', 'tol', 'pwr'),
        *('iave', 'ipk', 'irms', 'vpk', 'diss', 'vceo', 'icrating', 'bv_max', 'fv_max', 'id_max', 'pd_max', 'te_max'),
        *('vbe_max', 'vbc_max', 'vce_max', 'ic_max', 'ib_max'),
    }
)

_KINDS: dict[str, tuple[Any, dict[str, Any]]] = {
    'd': (DiodeModel, {}),
    'npn': (BJTModel, {'polarity': 1}),
    'pnp': (BJTModel, {'polarity': -1}),
    'nmos': (MOSFETModel, {'polarity': 1}),
    'pmos': (MOSFETModel, {'polarity': -1}),
    **{name: (PassiveModel, {'kind': name[0].replace('i', 'l')}) for name in ('r', 'res', 'c', 'cap', 'l', 'ind')},
}
_COMMON_ALIASES = {'tref': 'tnom', 't_measured': 'tnom'}
_ALIASES: dict[type, dict[str, str]] = {
    DiodeModel: {
        'js': 'is',
        'ik': 'ikf',
        'ib': 'ibv',
        'cj': 'cjo',
        'cj0': 'cjo',
        'pb': 'vj',
        'mj': 'm',
        'cjp': 'cjsw',
        'trs': 'trs1',
        'isw': 'jsw',
        'vjsw': 'php',
        'vb': 'bv',
        'vrb': 'bv',
    },
    BJTModel: {
        'c2': 'ise',
        'c4': 'isc',
        'va': 'vaf',
        'vb': 'var',
        'ik': 'ikf',
        'nk': 'nkf',
        'pe': 'vje',
        'me': 'mje',
        'pc': 'vjc',
        'mc': 'mjc',
        'ccs': 'cjs',
        'csub': 'cjs',
        'ps': 'vjs',
        'ms': 'mjs',
        'trb': 'trb1',
        'trc': 'trc1',
        'tre': 'tre1',
    },
    MOSFETModel: {'vt0': 'vto', 'u0': 'uo'},
    PassiveModel: dict.fromkeys(('r', 'res', 'c', 'cap', 'l', 'ind'), 'value'),
}
_MODELLED: dict[type, tuple[str, ...]] = {
    Diode: ('d',),
    BJT: ('npn', 'pnp'),
    MOSFET: ('nmos', 'pmos'),
    Resistor: ('r',),
    Capacitor: ('c',),
    Inductor: ('l',),
}
# Fields that a card gives by their position.
_POSITIONAL = {'model', 'kind', 'polarity', 'resistance', 'capacitance', 'inductance', 'gain', 'control', 'expression'}
_POSITIONAL |= {'inductors', 'coupling', 'waveform', 'dc', 'ac_magnitude', 'ac_phase'}


def model_from_card(kind: str, parameters: Mapping[str, Value | str]) -> Any:
    """The model of a card `.model NAME kind (parameters)`. Names are in lower case."""
    if kind not in _KINDS:
        raise InputError(f'the model type {kind.upper()} is not supported; these are: D, NPN, PNP, NMOS, PMOS, R, C, L')
    cls, fixed = _KINDS[kind]
    if (level := parameters.get('level', 1)) != 1:
        shown = f'{level:g}' if isinstance(level, float) else level
        raise InputError(f'level {shown} of the {kind.upper()} model is not supported, only level 1')
    aliases, fields = _COMMON_ALIASES | _ALIASES[cls], _named_fields(cls)
    used = {name: value for name, value in parameters.items() if name != 'level' and name not in IGNORED_PARAMETERS}
    if unknown := [name.upper() for name in used if aliases.get(name, name) not in fields]:
        raise InputError(f'the {kind.upper()} model parameter {abridged(unknown)} is not supported')
    if cls is BJTModel:  # the newer name holds, wherever it stands
        used = {name: value for name, value in used.items() if name not in ('c2', 'c4') or aliases[name] not in used}
    for name, value in used.items():
        if isinstance(value, str):
            raise InputError(f'the model parameter {name.upper()} must be a number, got {value!r}')
    return cls(**fixed, **{fields[aliases.get(name, name)].name: value for name, value in used.items()})


def model_card(model: Any) -> tuple[str, dict[str, Value]]:
    """The arguments of `model_from_card` that give `model`."""
    kind = _kind_of(model)
    spelled = {'value': {'r': 'r', 'c': 'cap', 'l': 'ind'}.get(kind, '')}
    return kind, {spelled.get(name, name): value for name, value in instance_parameters(model).items()}


def with_parameters(device: AnyDevice, parameters: Mapping[str, Value | tuple[Value, ...]]) -> AnyDevice:
    """Apply the NAME=VALUE pairs of an element card. `ic` and `tc` may be tuples."""
    cls: Any = type(device)
    model = getattr(device, 'model', None)
    if model is not None and (kind := _kind_of(model)) not in _MODELLED[cls]:
        raise InputError(f'a {cls.__name__} cannot use a model of type {kind.upper()}')
    fields = _named_fields(cls)
    changes: dict[str, Any] = {}
    for name, value in parameters.items():
        values = value if isinstance(value, tuple) else (value,)
        if name == 'tc' and 'tc1' in fields and len(values) <= 2:
            changes.update(zip(('tc1', 'tc2'), values, strict=False))
        elif name == 'ic' and isinstance(device, Semiconductor):
            changes[name] = values
        elif name in fields and len(values) == 1:
            changes[fields[name].name] = values[0] != 0 if name == 'off' else values[0]
        elif name in fields:
            raise InputError(f'{name.upper()} takes one value, got {len(values)}')
        elif name not in IGNORED_PARAMETERS:
            raise InputError(f'the parameter {name.upper()} of a {cls.__name__} is not supported')
    return _replace(device, changes)


def instance_parameters(device: Any) -> dict[str, Any]:
    """The NAME=VALUE pairs in which `device` differs from the defaults."""
    values = ((name, getattr(device, f.name), f.default) for name, f in _named_fields(device.__class__).items())
    return {name: float(value) if name == 'off' else value for name, value, default in values if value != default}


def multiplied(device: AnyDevice, factor: Value) -> AnyDevice:
    """`factor` such devices in parallel. Those that set a voltage stay as they are."""
    count = getattr(device, 'm', None)
    return device if count is None or factor == 1 else _replace(device, {'m': factor if count == 1 else count * factor})


def _kind_of(model: Any) -> str:
    return next(k for k, (cls, fixed) in _KINDS.items() if type(model) is cls and fixed.items() <= vars(model).items())


def _replace(device: Any, changes: dict[str, Any]) -> Any:
    return dataclasses.replace(device, **changes) if changes else device


@cache
def _named_fields(cls: Any) -> dict[str, dataclasses.Field[Any]]:
    return {field.name.rstrip('_'): field for field in dataclasses.fields(cls) if field.name not in _POSITIONAL}
