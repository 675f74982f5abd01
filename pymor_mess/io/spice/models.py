"""`.model` cards."""

import re
from pathlib import Path
from typing import Any

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.drift_diffusion.model import DriftDiffusionModel
from pymor_mess.devices.drift_diffusion.reduced import ReducedDriftDiffusionDiode
from pymor_mess.devices.spice_names import IGNORED_PARAMETERS, model_from_card
from pymor_mess.io.spice.fields import shortened, split_assignments, split_words, take_names
from pymor_mess.io.spice.numbers import number_or_none
from pymor_mess.io.spice.scopes import Scope
from pymor_mess.io.spice.text_files import find_file

_FILE = re.compile(r"""\bfile\s*=\s*("[^"]*"|'[^']*'|[^\s,)]+)""", re.IGNORECASE)
_OPENING = re.compile(r'\((?=\s*[a-z]\w*\s*=(?!=))')
_KIND_OF = re.compile(r'ako\s*:')
_TOLERANCE = re.compile(r'(?<!\S)(?:dev|lot)(?:/\w+)*[\s=]+[\d.]+%?(?![^\s)])')


def find_model(scope: Scope, name: str) -> Any:
    """The model that `name` means in `scope`. It is built on first use, so unused models are never refused."""
    owner = scope.owner_of_model(name)
    if owner is None:
        raise scope.deck.undefined('model', name)
    if name not in owner.built_models:
        with scope.deck.places.at(owner.models[name][0], f'model {name}'):
            owner.built_models[name] = _build(owner, name)
    return owner.built_models[name]


def _build(scope: Scope, name: str) -> Any:
    place, spelled = scope.models[name]
    if re.match(r'dd\b', spelled, re.IGNORECASE) and (file := _FILE.search(spelled)):
        rest = spelled[2 : file.start()] + spelled[file.end() :]
        return _saved_device(
            file[1].strip('"\''), _assignments(rest.lower()), scope.deck.places.locate(place)[0].parent, scope
        )
    kind, texts = _card(scope, name, ())
    if kind == 'dd':
        return DriftDiffusionModel.from_card({key: scope.value(text) for key, text in texts.items()})
    return model_from_card(kind, {key: _value(scope, key, text) for key, text in texts.items()})


def _saved_device(name: str, others: dict[str, str], folder: Path, scope: Scope) -> ReducedDriftDiffusionDiode:
    from pymor_mess.io.rom.file import load_rom  # io/ is built on circuits/

    element = others.pop('element', None)
    if others:
        raise InputError(f'a DD model from a FILE takes only ELEMENT, got {abridged(others).upper()}')
    if (path := find_file(name, [folder], scope.remark)) is None:
        raise InputError(f'cannot find the saved model {name}')
    return ReducedDriftDiffusionDiode.of(load_rom(path), element)


def _card(scope: Scope, name: str, derived: tuple[str, ...]) -> tuple[str, dict[str, str]]:
    """The kind of a model and the texts of its parameters, with those that it inherits by PSpice's `AKO:`."""
    owner = scope.owner_of_model(name)
    if owner is None or name in derived or len(derived) > 100:
        raise scope.deck.undefined('model', name)
    text, kind, inherited = owner.models[name][1].lower(), '', dict[str, str]()
    if match := _KIND_OF.match(text):
        (base,), text = take_names(text[match.end() :], 1, 'a model after AKO:')
        kind, inherited = _card(owner, base, (*derived, name))
    if not kind or re.match(rf'{re.escape(kind)}\b(?!\s*=)', text):
        (kind,), text = take_names(text, 1, "the model's type")
    return kind, inherited | _assignments(_TOLERANCE.sub(' ', text))


def _assignments(text: str) -> dict[str, str]:
    head, assignments = split_assignments(_OPENING.sub(' ', text))
    words = split_words(head)  # SPICE 2 needs no equals signs
    if len(words) % 2:
        raise InputError(f'expected name=value, found {shortened(head)}')
    return dict(zip(words[::2], words[1::2], strict=True)) | {key: _closed(text) for key, text in assignments.items()}


def _closed(text: str) -> str:
    """A value without the parenthesis that closes its list."""
    for _ in range(min(text.count(')') - text.count('('), 9)):
        text = text.removesuffix(')').rstrip(', \t')
    return text


def _value(scope: Scope, name: str, text: str) -> Value | str:
    if name in IGNORED_PARAMETERS:
        return text
    if (number := number_or_none(text)) is not None:
        return number
    try:
        return scope.value(text)
    except InputError as error:
        if re.fullmatch(r'[\w.]+', text):  # a word, such as a maker's name
            return text
        raise InputError(f'{name}: {error}') from None
