"""Between the fields of a device or model and the names of parameters on its card."""

import dataclasses
from collections.abc import Collection, Mapping
from functools import cache

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError

#: Noise parameters, ratings and catalogue data: they cannot change an operating point, a transient or an AC sweep.
IGNORED_PARAMETERS = frozenset(
    {
        *('kf', 'af', 'ef', 'nlev', 'gdsnoi', 'noisy', 'noise', 'mfg', 'pn', 'type', 'tol', 'pwr'),
        *('iave', 'ipk', 'irms', 'vpk', 'diss', 'vceo', 'icrating', 'bv_max', 'fv_max', 'id_max', 'pd_max', 'te_max'),
        *('vbe_max', 'vbc_max', 'vce_max', 'ic_max', 'ib_max'),
    }
)
#: Other simulators' names for the temperature at which a model was measured.
TNOM_ALIASES = {'tref': 'tnom', 't_measured': 'tnom'}


def card_name(field: str) -> str:
    """A field has an underscore after a name that Python keeps for itself, as in `is_`."""
    return field.rstrip('_').lower()


@cache
def named_fields(cls: type, omitted: tuple[str, ...]) -> dict[str, dataclasses.Field]:
    """The fields of a dataclass but the `omitted` ones, by their names on a card."""
    fields = dataclasses.fields(cls)
    return {card_name(field.name): field for field in fields if field.init and field.name not in omitted}


def changed_values(item: object, fields: Mapping[str, dataclasses.Field]) -> dict:
    """The values of those `fields` in which `item` differs from the defaults, by their names on a card."""
    values = {name: getattr(item, field.name) for name, field in fields.items()}
    return {name: value for name, value in values.items() if value != fields[name].default}


def check_complete(cls: type, given: Collection[str]) -> None:
    """Refuse a card that leaves out a field without a default."""
    missing = [card_name(name).upper() for name in _required_fields(cls) if name not in given]
    if missing:
        raise InputError(f'expected a value for {abridged(missing)}')


@cache
def _required_fields(cls: type) -> list[str]:
    fields = named_fields(cls, ()).values()
    return [field.name for field in fields if field.default is field.default_factory is dataclasses.MISSING]
