"""The types that a saved model may hold. Each module of this package registers those of one kind of model.

Tags and field names are part of the file format. Loading calls nothing but the builders registered here.
"""

import dataclasses
import importlib
import pkgutil
from collections.abc import Callable, Collection
from functools import cache
from typing import Any, NamedTuple


class Codec(NamedTuple):
    tag: str
    type: Any
    fields: Callable[[Any], dict[str, Any]]
    build: Callable[..., Any]


_CODECS: list[Codec] = []


def register(
    tag: str,
    cls: Any,
    fields: Callable[[Any], dict[str, Any]] | None = None,
    build: Callable[..., Any] | None = None,
    omit: Collection[str] = (),
) -> None:
    """Save instances of exactly `cls` as `fields(instance)`, and load them by `build(**fields)`.

    The default fields are the constructor's arguments of a dataclass or a pyMOR object, less those to `omit`.
    """

    def arguments(instance: Any) -> dict[str, Any]:
        names = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else cls._init_arguments
        return {name: getattr(instance, name) for name in names if name not in omit}

    assert all(codec.tag != tag and codec.type is not cls for codec in _CODECS), f'{tag} is registered twice'
    _CODECS.append(Codec(tag, cls, fields or arguments, build or cls))


@cache
def all_codecs() -> list[Codec]:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f'{__name__}.{module.name}')
    return _CODECS
