"""The registry of reduction methods.

Each folder beside this file registers its methods in its `__init__.py`. The command line lists them in its help, so
neither this module nor a registration may import numerics: the parts of a method are named, and loaded when used.
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pymor.models.interface import Model

    from pymor_mess.reductors.report import ReductionReport
    from pymor_mess.reductors.training.trainer import Trainer

AUTO = 'auto'
_ENTRY_POINTS = 'pymor_mess.methods'


@dataclass(frozen=True)
class Method:
    """One entry of the registry; see `register_method`."""

    name: str
    trainer: type[Trainer] | str | None
    competitor: type[Trainer] | str | None
    frequency_domain: Callable[..., tuple[Model, ReductionReport]] | str | None
    claims: Callable[[Model, bool], str | None] | None
    takes_band: bool
    keeps_passivity: bool


_METHODS: dict[str, Method] = {}


def register_method(
    name: str,
    *,
    trainer: type[Trainer] | str | None = None,
    competitor: type[Trainer] | str | None = None,
    frequency_domain: Callable[..., tuple[Model, ReductionReport]] | str | None = None,
    claims: Callable[[Model, bool], str | None] | None = None,
    takes_band: bool = False,
    keeps_passivity: bool = False,
) -> None:
    """Make a reduction method known to `reduce_model` and to `pymor-mess reduce --method`.

    A class or a function may be given as the text `'package.module:attribute'`, and is then imported on first use.

    Parameters
    ----------
    name
        The value of `method` that selects it.
    trainer
        The `Trainer` that reduces transients.
    competitor
        A `Trainer` whose models compete for the fastest when `method` is `'auto'`; often `trainer` itself.
    frequency_domain
        The function that reduces transfer functions. It is called as `f(fom, tol, mu=, parameter_ranges=, band=,
        pool=)` with the arguments of `reduce_model`, and returns the reduced model and a `ReductionReport`.
    claims
        `claims(fom, in_time)` returns the reason why `'auto'` should take this method without a competition, or `None`.
    takes_band
        Whether `frequency_domain` takes a `band` other than `None`.
    keeps_passivity
        Whether a passive network gives a passive model. `--subckt` takes such a method unless a band is given.

    Raises
    ------
    InputError
        If the name is taken, or there is neither a `trainer` nor a `frequency_domain`.
    """
    _import_own_methods()
    if name == AUTO or name in _METHODS:
        raise _input_error(f'a method named {name!r} exists already')
    if trainer is None and frequency_domain is None:
        raise _input_error(f'the method {name!r} needs a trainer, a frequency_domain function, or both')
    _METHODS[name] = Method(name, trainer, competitor, frequency_domain, claims, takes_band, keeps_passivity)


def method_names() -> list[str]:
    """The names of the package's own methods, and of the others that are registered by now."""
    _import_own_methods()
    return sorted(_METHODS)


def all_methods() -> list[Method]:
    """Every method, those of installed packages too, in the order of their names."""
    _import_installed_methods()
    return [_METHODS[name] for name in method_names()]


def find_method(name: str) -> Method:
    """The method of this name. Raises `InputError` if there is none."""
    if name not in method_names():
        _import_installed_methods()
    if name not in _METHODS:
        raise _input_error(f'method must be one of {", ".join(map(repr, [AUTO, *method_names()]))}, got {name!r}')
    return _METHODS[name]


def load(part: Any) -> Any:
    """A part of a method, imported if it is given by name."""
    return pkgutil.resolve_name(part) if isinstance(part, str) else part


def _import_own_methods() -> None:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.ispkg:
            importlib.import_module(f'{__package__}.{module.name}')


@cache
def _import_installed_methods() -> None:
    from importlib.metadata import entry_points

    for entry_point in entry_points(group=_ENTRY_POINTS):
        entry_point.load()


def _input_error(message: str) -> Exception:
    from pymor_mess.core.errors import InputError  # imports pyMOR

    return InputError(message)
