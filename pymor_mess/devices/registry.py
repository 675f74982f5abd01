"""What each kind of device declares about itself. The rest of the package asks here, and lists no kinds."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal, TypeVar, get_args

from pymor_mess.core.checks import abridged, check_choice
from pymor_mess.core.errors import InputError
from pymor_mess.devices.cards.model import DeviceModel, ModelCard

Role = Literal['', 'capacitor', 'inductor', 'source']
AnyClass = TypeVar('AnyClass', bound=type)

_PACKAGE = __name__.partition('.')[0]
_TYPE_NAMES = {
    **dict.fromkeys(('numd', 'nbjt', 'numos'), 'a numerical device of CIDER'),
    **dict.fromkeys(('ltra', 'txl', 'cpl', 'urc'), 'a lossy line'),
    **dict.fromkeys(('nsoi', 'psoi'), 'an SOI model'),
    **dict.fromkeys(('nhfet', 'phfet'), 'an HFET'),
}
_MOS_LEVELS: dict[float, str] = {
    **dict.fromkeys((10, 55, 56, 57, 58, 60, 70), 'an SOI model'),
    **dict.fromkeys((68, 73), 'HiSIM'),
    **dict.fromkeys((17, 72, 107, 108, 110, 111), 'BSIM-CMG'),
    4: 'BSIM1',
    5: 'BSIM2',
    44: 'EKV',
    45: 'PSP 102',
    77: 'BSIM-BULK',
}
_BIPOLAR_LEVELS: dict[float, str] = {
    **dict.fromkeys((8, 230, 234), 'HICUM'),
    **dict.fromkeys((6, 504, 505), 'MEXTRAM'),
}
_LEVEL_NAMES = {'nmos': _MOS_LEVELS, 'pmos': _MOS_LEVELS, 'npn': _BIPOLAR_LEVELS, 'pnp': _BIPOLAR_LEVELS}


@dataclass(frozen=True, eq=False)
class DeviceKind:
    """The arguments of `register_device`.

    They are kept beside the class and not in it, where a field of the same name would replace them.
    """

    letter: str = ''
    model: type[DeviceModel] | None = None
    variant: bool = False
    value: str = ''
    positional: tuple[str, ...] = ()
    aliases: Mapping[str, str | tuple[str, ...]] = dataclasses.field(default_factory=dict)
    multiplier: str = ''
    pins: tuple[str, ...] = ()
    senses: tuple[str, ...] = ()
    refers_to: tuple[str, ...] = ()
    expressions: tuple[str, ...] = ()
    transient_paths: tuple[tuple[int, int], ...] | None = None
    role: Role = ''
    passive: bool = False
    #: Whether each card names a model, which then chooses among the kinds of its letter.
    needs_model: bool = False

    @cached_property
    def references(self) -> tuple[str, ...]:
        """The fields that name other elements."""
        return self.senses + self.refers_to

    def model_of(self, device: object) -> DeviceModel | None:
        """The model that a device of this kind holds, if any."""
        return None if self.model is None else getattr(device, 'model', None)


_KINDS: dict[type, DeviceKind] = {}


def register_device(
    letter: str = '',
    *,
    model: type[DeviceModel] | None = None,
    variant: bool = False,
    value: str = '',
    positional: Sequence[str] = (),
    aliases: Mapping[str, str | tuple[str, ...]] | None = None,
    multiplier: str = '',
    pins: Sequence[str] = (),
    senses: Sequence[str] = (),
    refers_to: Sequence[str] = (),
    expressions: Sequence[str] = (),
    transient_paths: Sequence[tuple[int, int]] | None = None,
    role: Role = '',
    passive: bool = False,
) -> Callable[[AnyClass], AnyClass]:
    """Declare a kind of `Device`, so that netlists, probes and checks know it. Use it above `@dataclass`.

    A field has no meaning but the one given here. Where several kinds fit a card, one from outside the package goes
    before the package's own, and a later one before an earlier one.

    Parameters
    ----------
    letter
        The first letter of its elements' names in a netlist: any but X. Without one, it has no card.
    model
        The `DeviceModel` of its `.model` cards, which the field `model` holds. Kinds may share a letter, and the type
        and level of an element's model then choose. If that field defaults to `None`, a card need not name a model.
    variant
        Whether it is a special form of its letter, for only those cards that `Device.recognises` or, by their model,
        `DeviceModel.accepts`. It is asked before the ordinary kinds.
    value
        The field that holds the element's one value, as a resistor's resistance. It comes first on the card, and the
        element's name stands for it in `Circuit.to_model`.
    positional
        The fields that a card may give next without their names, in order. All fields but those with another meaning
        here may be given as `NAME=VALUE`, less a last underscore. One that defaults to `False` is a flag like `OFF`,
        and one that defaults to a tuple takes a list.
    aliases
        Further names on the card, each with the name that it stands for, or with several: `{'tc': ('tc1', 'tc2')}`.
    multiplier
        The field that counts devices in parallel, which the `M` of a subcircuit multiplies. `stamp` must apply it.
    pins
        A name for each terminal, by which `ic(q1)` and its like probe the current into it. Without them, `i(name)` is
        the current into the first.
    senses
        The fields that name elements whose currents it reads with `Assembler.branches`. Each holds a name or a tuple
        of names, and the card has them after the nodes.
    refers_to
        Like `senses`, for elements whose currents it does not read.
    expressions
        The fields whose expressions may hold `v(node)`, `i(element)` and `time`.
    transient_paths
        The pairs of terminals that conduct in a transient, besides those that do at DC. By default, all do.
    role
        `'capacitor'` if it holds a charge between two terminals and is open at DC, `'inductor'` if it fixes its
        voltage only at DC, `'source'` if it is an independent source. The checks of a circuit's topology use it.
    passive
        Whether it is linear, reciprocal and, unless its `value` is negative, passive, so that PABTEC may reduce it.

    Returns
    -------
    A decorator that registers a class and returns it unchanged.

    Raises
    ------
    InputError
        If the class is no dataclass that derives from `Device`, or lacks a field that is named here.
    """
    if not isinstance(letter, str) or not re.fullmatch('[a-wyz]?', letter.lower()):
        raise InputError(f"register_device takes one letter other than X, as in @register_device('z'), got {letter!r}")
    if model is not None and not (isinstance(model, type) and issubclass(model, DeviceModel)):
        raise InputError(f'model must be a class that derives from DeviceModel, got {model!r}')
    check_choice('role', role, get_args(Role))
    kind = DeviceKind(
        letter=letter.lower(),
        model=model,
        variant=variant,
        value=value,
        positional=_as_tuple(positional),
        aliases=dict(aliases or {}),
        multiplier=multiplier,
        pins=tuple(pin.lower() for pin in pins),
        senses=_as_tuple(senses),
        refers_to=_as_tuple(refers_to),
        expressions=_as_tuple(expressions),
        transient_paths=None if transient_paths is None else tuple(transient_paths),
        role=role,
        passive=passive,
    )

    def register(cls: AnyClass) -> AnyClass:
        defaults = _checked_defaults(cls, kind)
        is_optional = defaults.get('model', dataclasses.MISSING) is None
        _KINDS.pop(cls, None)  # one that is registered again counts as the latest
        _KINDS[cls] = replace(kind, needs_model=model is not None and not is_optional)
        devices_with_letter.cache_clear()
        return cls

    return register


def kind_of(cls: type) -> DeviceKind:
    """What a class of devices declares. One that is not registered is like its base, but has no card."""
    if cls in _KINDS:
        return _KINDS[cls]
    for base in cls.__mro__:
        if base in _KINDS:
            return replace(_KINDS[base], letter='')
    # Nothing says that such a device fixes its voltage in a transient too, so it counts as one that does not.
    return DeviceKind(role='inductor' if getattr(cls, 'fixes_voltage', False) else '')


@cache
def devices_with_letter(letter: str) -> tuple[type, ...]:
    """The classes for the cards with this letter, in the order in which they are asked."""
    return tuple(cls for cls in _by_precedence() if _KINDS[cls].letter == letter)


def model_class_for(card: ModelCard) -> type[DeviceModel]:
    """The class that reads this `.model` card. Raises `InputError` for a type or level that none does."""
    classes = [model for cls in _by_precedence() if (model := _KINDS[cls].model) is not None]
    for model in classes:
        if model.accepts(card):
            return model
    name = _unsupported_name(card)
    levels = {level for model in classes for level in model._levels(card.type)}
    if levels and card.level not in levels:
        shown = f'{card.level:g}' if isinstance(card.level, float) else card.level
        supported = abridged(sorted(levels), 20)
        model_name = f'level {shown} of the {card.type.upper()} model' + (f' ({name})' if name else '')
        raise InputError(f'{model_name} is not supported, only level {supported}')
    if name:
        raise InputError(f'the model type {card.type.upper()} ({name}) is not supported')
    types = sorted({name.upper() for model in classes for name in model.card_types})
    raise InputError(
        f'the model type {card.type.upper()} is not supported; these are: {", ".join(types)}. '
        'For a compiled Verilog-A module, name its file with --osdi or load_osdi'
    )


def _unsupported_name(card: ModelCard) -> str:
    """What a model that no class reads is known as, if anything."""
    if isinstance(card.level, float) and card.type in _LEVEL_NAMES:
        return _LEVEL_NAMES[card.type].get(card.level, '')
    return _TYPE_NAMES.get(card.type, '')


def _by_precedence() -> list[type]:
    """Users' kinds come first, so that one still holds when the package gains a kind for the same cards."""

    def rank(cls: type) -> tuple[bool, bool]:
        return cls.__module__.startswith(f'{_PACKAGE}.'), not _KINDS[cls].variant

    latest_first = list(_KINDS)[::-1]
    return sorted(latest_first, key=rank)


def _checked_defaults(cls: type, kind: DeviceKind) -> dict[str, object]:
    """The default of each field of `cls`, which must have those that `kind` names."""
    if not ('__dataclass_fields__' in vars(cls) and hasattr(cls, 'stamp')):
        raise InputError(f'{cls.__name__} must derive from Device, and have @dataclass below @register_device')
    defaults: dict[str, object] = {field.name: field.default for field in dataclasses.fields(cls)}
    named = kind.value, kind.multiplier, *kind.positional, *kind.references, *kind.expressions
    missing = [name for name in named if name and name not in defaults]
    if missing:
        raise InputError(f'{cls.__name__} has no field {abridged(missing)}; it has: {abridged(defaults)}')
    return defaults


def _as_tuple(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
