"""Finds the package's own kinds of device, so that no file needs to list them."""

import importlib
import pkgutil
from functools import cache
from pathlib import Path


@cache
def load_builtin_devices() -> None:
    """Import every module of this folder, which registers its kinds and its device laws."""
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], f'{__package__}.'):
        importlib.import_module(module.name)
