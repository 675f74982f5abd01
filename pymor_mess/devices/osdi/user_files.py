"""The OSDI files that the user has named. Nothing in a netlist or a saved model leads to `load_osdi`."""

import hashlib
import warnings
from pathlib import Path

from pymor_mess.core.errors import AccuracyWarning, InputError
from pymor_mess.devices.osdi.library import Module, open_library

#: The digest and modules of each file, the one named last at the end.
_FILES: dict[Path, tuple[str, list[Module]]] = {}


def load_osdi(path: str | Path) -> tuple[str, ...]:
    """Load a compiled Verilog-A file, so that netlists and saved models can use its modules.

    The file is native code, and runs with all the rights of the process: load only what you trust. It stays loaded,
    and the workers of a pool load it from the same path. Of two modules with one name, netlists get the one named last.

    Parameters
    ----------
    path
        A file in the format OSDI 0.3, 0.4 or 0.5, as OpenVAF writes it.

    Returns
    -------
    The names of its modules in lower case. Each is a type for `.model` cards, which `N` elements then use.

    Raises
    ------
    InputError
        If the file is missing, is no OSDI file for this platform, or has changed since this process loaded it.
    """
    path = Path(path).expanduser().resolve()
    if not path.is_file():
        raise InputError(f'there is no file {path}')
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    if path in _FILES and _FILES[path][0] != digest:  # the system would hand back the old code
        raise InputError(f'{path} has changed since it was loaded: restart Python, or give the new file another name')
    _FILES[path] = _FILES.pop(path) if path in _FILES else (digest, open_library(path, digest))
    return tuple(module.name for module in _FILES[path][1])


def loaded_paths() -> tuple[Path, ...]:
    return tuple(_FILES)


def user_modules(name: str) -> list[Module]:
    """The loaded modules of this name, the latest first."""
    return [module for _, modules in reversed(_FILES.values()) for module in modules if module.name == name]


def user_module(name: str, digest: str) -> Module:
    """The module that a model was built with, or else another of its name."""
    modules = user_modules(name)
    if not modules:
        raise InputError(
            f'the model needs the compiled Verilog-A module {name}: name its file with --osdi, or with load_osdi'
        )
    for module in modules:
        if module.digest == digest:
            return module
    warnings.warn(f'the module {name} comes from another file than the model was built with', AccuracyWarning, 2)
    return modules[0]
