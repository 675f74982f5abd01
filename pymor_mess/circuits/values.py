"""Reading and rewriting the values inside devices, models and waveforms."""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any

from pymor_mess.core.expressions import Expression, Value


def expressions_in(item: Any) -> Iterator[Expression]:
    """The expressions among the fields of `item`, at any depth."""
    parts = item if isinstance(item, tuple) else [getattr(item, name) for name in _field_names(item.__class__)]
    for part in parts:
        if part.__class__ is float or part is None:
            continue
        if isinstance(part, Expression):
            yield part
        elif isinstance(part, tuple) or is_dataclass(part):
            yield from expressions_in(part)


def map_expressions(item: Any, function: Callable[[Expression], Value]) -> Any:
    """Apply `function` to the expressions in `item`. Parts that do not change are kept, not copied."""
    if isinstance(item, Expression):
        return function(item)
    if isinstance(item, tuple):
        parts = tuple(map_expressions(part, function) for part in item)
        return item if parts == item else parts
    changes = {}
    for name in _field_names(item.__class__):
        old = getattr(item, name)
        if old.__class__ is not float and (new := map_expressions(old, function)) is not old and new != old:
            changes[name] = new
    return replace(item, **changes) if changes else item


@cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind)) if is_dataclass(kind) else ()
