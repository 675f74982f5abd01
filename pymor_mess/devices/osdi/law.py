"""The one device law of all compiled Verilog-A modules. It sets up their blocks anew for each run."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.devices.osdi import compiled
from pymor_mess.devices.osdi.bins import is_within
from pymor_mess.devices.osdi.blocks import instance_block, model_block, node_slots
from pymor_mess.devices.osdi.library import Module
from pymor_mess.devices.osdi.recipe import CARD, ELEMENT, HOST, SETTING, Recipe, find_module
from pymor_mess.devices.osdi.user_files import load_osdi, loaded_paths
from pymor_mess.operators.banks import BankSizes, DeviceLaw

_CACHED_BANKS = 256


def _work_arrays(module: Module, recipe: Recipe, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `p` and `shared` of the compiled loops, for the elements whose values are the rows of `table`."""
    if recipe.connected > module.terminals:
        raise InputError(f'the module {module.name} has {module.terminals} terminals, not {recipe.connected}')
    distinct, places = np.unique(table, axis=0, return_inverse=True)
    first = distinct[0].tolist()
    settings = recipe.named(first, SETTING)
    model = model_block(module, {**recipe.card, **recipe.named(first, CARD)}, settings)
    rows = []
    for values in distinct.tolist():
        host = recipe.named(values, HOST)
        _check_bin(recipe, host)
        parameters: dict[str, float | str] = {**recipe.texts, **recipe.named(values, ELEMENT)}
        instance = instance_block(module, model, parameters, host['temp'], recipe.connected, settings)
        if node_slots(module, instance, recipe.connected) != tuple(recipe.slots):
            raise InputError(
                f'at these parameter values the module {module.name} has other inner nodes than the model was built '
                'with, as when a series resistance starts from zero: build it at values on this side'
            )
        rows.append(compiled.element_row(module, recipe.slots, recipe.connected, instance))
    shared = compiled.shared_array(module, recipe.slots, model, settings, is_p_type=recipe.card.get('type') == -1)
    return np.array(rows)[places.ravel()], shared


def _check_bin(recipe: Recipe, sizes: dict[str, float]) -> None:
    for name, (low, high) in recipe.bounds.items():
        if not is_within(sizes[name], low, high):
            raise InputError(
                f'{name.upper()} = {sizes[name]:g} of a transistor leaves its bin, {low:g} to {high:g}: '
                'a parameter can vary only within the bin of its nominal value'
            )


@lru_cache(_CACHED_BANKS)
def _recipe(shared: bytes) -> Recipe:
    return Recipe.decoded(np.frombuffer(shared))


@lru_cache(_CACHED_BANKS)
def _cached_arrays(module: Module, shared: bytes, table: bytes) -> tuple[np.ndarray, np.ndarray]:
    recipe = _recipe(shared)
    return _work_arrays(module, recipe, np.frombuffer(table).reshape(-1, len(recipe.columns)))


def _sizes(table: np.ndarray, shared: np.ndarray) -> BankSizes:
    recipe = _recipe(np.asarray(shared, float).tobytes())
    return recipe.unknowns, 2 * recipe.unknowns, len(recipe.columns), len(shared)


class _Setup:
    """The law's `setup`. When a pool sends it to a worker, that loads the files which the user has named here."""

    def __call__(self, table: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        recipe = _recipe(shared.tobytes())
        values = table[:, :-1]  # the last column is for `waits`
        return _cached_arrays(find_module(recipe.module, recipe.digest), shared.tobytes(), values.tobytes())

    def __reduce__(self) -> tuple[Callable[..., '_Setup'], tuple[Sequence[Path]]]:
        return _setup_with_files, (loaded_paths(),)


def _setup_with_files(paths: Sequence[Path]) -> _Setup:
    for path in paths:
        if path not in loaded_paths() and path.is_file():
            load_osdi(path)
    return _Setup()


OSDI = DeviceLaw('osdi', compiled.evaluate, limit=compiled.limit, sizes=_sizes, setup=_Setup(), waits=compiled.waits)
