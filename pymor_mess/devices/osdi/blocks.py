"""A module's blocks of memory: one for a `.model` card, and one for each element, as the module's setup leaves them.

A block is an array of doubles that holds raw bytes. It points to nothing that moves, so it may be copied.
"""

import ctypes as ct
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.devices.junction import ZERO_CELSIUS
from pymor_mess.devices.osdi import abi
from pymor_mess.devices.osdi.library import Module, logged_messages

#: What `$simparam` gives, unless the circuit has a value of its own.
SETTINGS = {
    'gmin': 1e-12,
    'tnom': 27.0,
    'scale': 1.0,
    'epsmin': 1e-28,
    'defl': 1e-4,
    'defw': 1e-4,
    'defad': 0.0,
    'defas': 0.0,
    'iniLim': 0.0,
    'gdev': 0.0,
    'sourceScaleFactor': 1.0,
}
SETTING_NAMES = (ct.c_char_p * (len(SETTINGS) + 1))(*(name.encode() for name in SETTINGS))
NO_NAMES = (ct.c_char_p * 1)()

#: The slot of a node that has collapsed to ground.
GROUNDED = -1

_OPERATING_POINT = abi.ANALYSIS_DC | abi.ANALYSIS_STATIC | abi.ANALYSIS_IC
_TRIAL_BIAS = 1e-3


def check_names(module: Module, names: Iterable[str], of_instance: bool = False) -> None:
    """Refuse the parameters that a card, or an element, of this module cannot have."""
    known = module.parameters
    unknown = [name.upper() for name in names if name not in known or (of_instance and not known[name].of_instance)]
    if unknown:
        where = 'element' if of_instance else 'model'
        raise InputError(f'the module {module.name} has no {where} parameter {abridged(unknown, 30)}')


def model_block(module: Module, parameters: Mapping[str, float | str], settings: Mapping[str, float]) -> np.ndarray:
    """Set up a model. Only the given `parameters` are set, since modules ask which were."""
    check_names(module, parameters)
    block = _zeroed(module.descriptor.model_size)
    address = block.ctypes.data
    for name, value in parameters.items():
        _store(module, name, value, None, address)
    result = abi.InitInfo()
    with logged_messages() as messages:
        module.descriptor.setup_model(None, address, _sim_paras(settings), result)
    _check_setup(module, result, messages)
    return block


def instance_block(
    module: Module,
    model: np.ndarray,
    parameters: Mapping[str, float | str],
    celsius: float,
    connected: int,
    settings: Mapping[str, float],
) -> np.ndarray:
    """Set up an element of the block `model`, of which the first `connected` terminals have nodes."""
    check_names(module, parameters, of_instance=True)
    if not celsius > -ZERO_CELSIUS:
        raise InputError(f'the temperature must be above absolute zero, got {celsius:g} degrees Celsius')
    block = _zeroed(module.descriptor.instance_size)
    addresses = block.ctypes.data, model.ctypes.data
    for name, value in parameters.items():
        _store(module, name, value, *addresses)
    result = abi.InitInfo()
    kelvin = celsius + ZERO_CELSIUS
    with logged_messages() as messages:
        module.descriptor.setup_instance(None, *addresses, kelvin, connected, _sim_paras(settings), result)
    _check_setup(module, result, messages)
    return block


def node_slots(module: Module, instance: np.ndarray, connected: int) -> tuple[int, ...]:
    """For each of the module's nodes, its place among the element's unknowns, or `GROUNDED`.

    The connected terminals come first. Nodes that the setup has collapsed share a slot.
    """
    descriptor = module.descriptor
    collapsed = instance.view(np.uint8)[descriptor.collapsed_offset :][: descriptor.num_collapsible]
    leaders = list(range(len(module.nodes)))
    for number in np.flatnonzero(collapsed).tolist():
        pair = descriptor.collapsible[number]
        ends = (GROUNDED if node == abi.ABSENT else leaders[node] for node in (pair.node_1, pair.node_2))
        kept, merged = sorted(ends)
        if kept == merged:
            continue
        if merged < connected:
            terminal = module.nodes[merged].name.decode(errors='replace')
            raise InputError(f'the module {module.name} shorts its terminal {terminal}, which is not supported')
        leaders = [kept if leader == merged else leader for leader in leaders]
    slots = {leader: slot for slot, leader in enumerate(sorted(set(leaders) - {GROUNDED}))}
    return tuple(slots.get(leader, GROUNDED) for leader in leaders)


def mapped(module: Module, instance: np.ndarray, slots: Sequence[int]) -> np.ndarray:
    """A copy of the block that finds its nodes in a vector of the element's unknowns, with ground at its end."""
    descriptor, ground = module.descriptor, max(slots) + 1
    block = instance.copy()
    words = block.view(np.uint32)
    words[descriptor.node_mapping_offset // 4 :][: len(slots)] = [ground if s == GROUNDED else s for s in slots]
    words[descriptor.state_idx_off // 4 :][: descriptor.num_states] = range(descriptor.num_states)
    return block


def check_evaluation(
    module: Module, model: np.ndarray, instance: np.ndarray, slots: Sequence[int], settings: Mapping[str, float]
) -> None:
    """Evaluate an element near zero bias, since some modules check their parameters only then.

    A model has the same equations in each analysis, so a module whose currents differ between them is refused.
    """
    descriptor = module.descriptor
    values = np.append(_TRIAL_BIAS * np.sqrt(1.0 + np.arange(max(slots) + 1)), 0.0)
    states = np.zeros(descriptor.num_states + 1)
    currents = np.zeros((2, len(values)))
    for analysis, destination in zip((abi.ANALYSIS_TRAN, _OPERATING_POINT), currents, strict=True):
        block = mapped(module, instance, slots)
        vectors = values.ctypes.data, states.ctypes.data, states.ctypes.data
        info = abi.SimInfo(_sim_paras(settings), 0.0, *vectors, abi.CALC_ALL | analysis)
        with logged_messages() as messages:
            flags = abi.Eval(descriptor.eval)(None, block.ctypes.data, model.ctypes.data, info)
        _check_messages(module, flags, messages)
        abi.LoadResidual(descriptor.load_residual_resist)(block.ctypes.data, model.ctypes.data, destination.ctypes.data)
    if not np.isfinite(currents).all():
        raise InputError(f'the module {module.name} gives no finite currents with these parameters')
    if not np.allclose(currents[0], currents[1], rtol=1e-9, atol=0.0):
        raise InputError(
            f'the module {module.name} has other equations at the operating point than in a transient, as from '
            'analysis() or idt(), which is not supported'
        )


def setting_values(settings: Mapping[str, float]) -> list[float]:
    """The values that go with `SETTING_NAMES`."""
    return [settings.get(name, default) for name, default in SETTINGS.items()]


def _zeroed(size: int) -> np.ndarray:
    return np.zeros(size // 8 + 1)


def _sim_paras(settings: Mapping[str, float]) -> abi.SimParas:
    values = (ct.c_double * len(SETTINGS))(*setting_values(settings))
    return abi.SimParas(SETTING_NAMES, values, NO_NAMES, NO_NAMES)


def _store(module: Module, name: str, value: float | str, instance: int | None, model: int) -> None:
    parameter = module.parameters[name]
    shown = f'the parameter {name.upper()} of the module {module.name}'
    if parameter.is_array:
        raise InputError(f'{shown} is an array, which is not supported')
    if isinstance(value, str) != (parameter.type == abi.STRING):
        raise InputError(f'{shown} must be a {"text" if parameter.type == abi.STRING else "number"}, got {value!r}')
    flags = abi.ACCESS_SET if instance is None else abi.ACCESS_SET | abi.ACCESS_INSTANCE
    address = module.descriptor.access(instance, model, parameter.number, flags)
    if not address:
        raise InputError(f'{shown} cannot be set')
    if isinstance(value, str):
        ct.c_void_p.from_address(address).value = ct.addressof(_lasting_text(value))
    elif not math.isfinite(value):
        raise InputError(f'{shown} must be finite, got {value}')
    elif parameter.type == abi.REAL:
        ct.c_double.from_address(address).value = value
    elif value == round(value) and abs(value) < 2**31:
        ct.c_int32.from_address(address).value = round(value)
    else:
        raise InputError(f'{shown} must be a whole number, got {value:g}')


@cache  # blocks point to the text for as long as any copy of them lives
def _lasting_text(text: str) -> ct.Array[ct.c_char]:
    return ct.create_string_buffer(text.encode())


def _check_setup(module: Module, result: abi.InitInfo, messages: list[tuple[int, str]]) -> None:
    if result.num_errors:
        names = [module.parameter_name(error.parameter_id) for error in result.errors[: result.num_errors]]
        raise InputError(f'the parameter {abridged(names)} is outside the range that the module {module.name} allows')
    _check_messages(module, result.flags, messages)


def _check_messages(module: Module, flags: int, messages: list[tuple[int, str]]) -> None:
    if flags & abi.ABORTED or any(level >= abi.LOG_ERROR for level, _ in messages):
        said = [text for level, text in messages if level >= abi.LOG_ERROR] or [text for _, text in messages]
        raise InputError(f'the module {module.name} refuses its parameters: {abridged(said, 3)}')
