"""`.model` cards."""

import re
from collections.abc import Callable
from functools import cache, partial

from pymor_mess.core import limits
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.fields import shortened, split_assignments, split_words, take_names
from pymor_mess.devices.cards.model import DeviceModel, ModelCard
from pymor_mess.devices.cards.parameters import IGNORED_PARAMETERS
from pymor_mess.devices.registry import model_class_for
from pymor_mess.io.rom.file import load_rom
from pymor_mess.io.spice.numbers import number_or_none
from pymor_mess.io.spice.scopes import Scope
from pymor_mess.io.spice.text_files import find_file

_FILE = re.compile(r"""\bfile\s*=\s*("[^"]*"|'[^']*'|[^\s,)]+)""", re.IGNORECASE)
_OPENING = re.compile(r'\((?=\s*[a-z]\w*\s*=(?!=))')
_FLAG = re.compile(r'\b([np]chan)\b(?!\s*=)')  # of a VDMOS
_PLAIN_ASSIGNMENT = re.compile(r"""\b([a-z]\w*)\s*=\s*([-+]?[\d.]+(?:e[-+]?\d+)?\w*|\{[^{}]*\}|'[^']*')""")
_WITH_FURTHER_PAIRS = re.compile(r'[-+.\d][^\s,]*(?:[\s,]+[a-z]\w*[\s,]+[-+]?[.\d][^\s,]*)+')
#: A number, and then words that belong to no parameter. They are neither its decimals nor its scale, as in `2 pF`.
_WITH_STRAY_WORDS = re.compile(
    r'([-+]?[.\d]+(?:e[-+]?\d+)?[a-zµ]*),?[\s)]+(?!(?:meg|[tgkmuµnpf])(?:[afhsv]|ohms?)?\b)([\w.][\w.\s,)]*)'
)
_KIND_OF = re.compile(r'ako\s*:')
_TOLERANCE = re.compile(r'(?<!\S)(?:dev|lot)(?:/\w+)*[\s=]+[\d.]+%?(?![^\s)])')


def find_model(scope: Scope, name: str) -> DeviceModel:
    """The model that `name` means in `scope`. It is built on first use, so unused models are never refused."""
    owner = scope.owner_of_model(name)
    if owner is None:
        raise scope.deck.undefined('model', name)
    if name in owner.refused_models:
        raise owner.refused_models[name].with_traceback(None)
    if name not in owner.built_models:
        try:
            owner.built_models[name] = _build(owner, name)
        except InputError as error:
            owner.refused_models[name] = error
            raise
    return owner.built_models[name]


def _build(scope: Scope, name: str) -> DeviceModel:
    is_binned = name not in scope.models
    names = scope.model_bins[name] if is_binned else [name]
    cards = _read_bins(scope, names) if is_binned else [_read_card(scope, name)]
    with scope.deck.places.at(scope.models[names[0]][0], f'model {name}'):
        cls = model_class_for(cards[0])
        if not is_binned:
            return cls.from_card(cards[0])
        if not all(card.type == cards[0].type and cls.accepts(card) for card in cards):
            raise InputError('its bins differ in their type or level')
        return cls.from_bins(cards)


def _read_card(scope: Scope, name: str) -> ModelCard:
    place = scope.models[name][0]
    with scope.deck.places.at(place, f'model {name}'):
        model_type, texts = _type_and_texts(scope, name, ())
        try:
            parameters = {key: _value(scope, key, text) for key, text in texts.items()}
        except InputError:  # a model that is not supported at all is the better cause to name
            model_class_for(ModelCard(model_type, texts | {'level': _value(scope, 'level', texts.get('level', '1'))}))
            raise
    return ModelCard(model_type, parameters, texts, partial(_load_saved, scope, place))


def _read_bins(scope: Scope, names: list[str]) -> list[ModelCard]:
    """Like `_read_card` for each name. A kit's model has hundreds of bins, all plain and with mostly equal values."""
    value_of = cache(partial(_value, scope))
    cards = []
    for name in names:
        place, spelled = scope.models[name]
        head, *pieces = _PLAIN_ASSIGNMENT.split(spelled.lower())
        model_type = head.strip('( \t')
        if not model_type.isalnum() or ''.join(pieces[2::3]).strip(') \t'):
            cards.append(_read_card(scope, name))
            continue
        texts = dict(zip(pieces[::3], pieces[1::3], strict=True))
        with scope.deck.places.at(place, f'model {name}'):
            parameters = dict(zip(texts, map(value_of, texts, texts.values()), strict=True))
        cards.append(ModelCard(model_type, parameters, texts, partial(_load_saved, scope, place)))
    return cards


def _load_saved(scope: Scope, place: int, name: str) -> object:
    folder = scope.deck.places.locate(place)[0].parent
    path = find_file(name, [folder], partial(scope.deck.notes.remark, place=place))
    if path is None:
        raise InputError(f'cannot find the saved model {name}')
    return load_rom(path)


def _type_and_texts(scope: Scope, name: str, derived: tuple[str, ...]) -> tuple[str, dict[str, str]]:
    """The type of a model and the texts of its parameters, with those that it inherits by PSpice's `AKO:`."""
    owner = scope.owner_of_model(name)
    if owner is None or name not in owner.models or name in derived or len(derived) > limits.MAX_NESTING:
        raise scope.deck.undefined('model', name)
    spelled = owner.models[name][1]
    file = _FILE.search(spelled)  # its name keeps its case
    text = _FILE.sub(' ', spelled).lower()
    model_type = ''
    texts: dict[str, str] = {}
    if match := _KIND_OF.match(text):
        (base,), text = take_names(text[match.end() :], 1, 'a model after AKO:')
        model_type, texts = _type_and_texts(owner, base, (*derived, name))
    if not model_type or re.match(rf'{re.escape(model_type)}\b(?!\s*=)', text):
        (model_type,), text = take_names(text, 1, "the model's type")
    text = _TOLERANCE.sub(' ', _FLAG.sub(r'\1=1', text) if model_type == 'vdmos' else text)
    texts |= _assignments(text, partial(scope.deck.notes.passed_over, place=owner.models[name][0]))
    if file:
        texts['file'] = file[1].strip('"\'')
    return model_type, texts


def _assignments(text: str, pass_over: Callable[[str], None]) -> dict[str, str]:
    head, assignments = split_assignments(_OPENING.sub(' ', text.removeprefix('(')))
    words = split_words(head)  # SPICE 2 needs no equals signs
    if len(words) % 2:
        raise InputError(f'expected name=value, found {shortened(head)}')
    texts = dict(zip(words[::2], words[1::2], strict=True))
    for key, assigned in assignments.items():
        value = _closed(assigned).removesuffix('+').rstrip()  # the sign of a continuation line that was run together
        if _WITH_FURTHER_PAIRS.fullmatch(value):
            value, *words = split_words(value)
            texts |= zip(words[::2], words[1::2], strict=True)
        elif stray := _WITH_STRAY_WORDS.fullmatch(value):
            value = stray[1]
            pass_over(f'{shortened(stray[2])} after {key}={value} in a model')
        texts[key] = value
    return texts


def _closed(text: str) -> str:
    """A value without the parenthesis that closes its list."""
    for _ in range(min(text.count(')') - text.count('('), 9)):
        text = text.removesuffix(')').rstrip(', \t')
    return text


def _value(scope: Scope, name: str, text: str) -> Value | str:
    if name == 'file':
        return text
    try:
        number = number_or_none(text)
        return scope.value(text) if number is None else number
    except InputError as error:
        is_word = re.fullmatch(r'[\w.]+|"[\w.]*"', text)  # such as a maker's name
        if is_word or name in IGNORED_PARAMETERS:
            return text
        raise InputError(f'{name}: {error}') from None
