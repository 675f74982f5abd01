"""Finding the files that a netlist names."""

from collections.abc import Callable
from itertools import chain
from pathlib import Path, PureWindowsPath


def find_file(name: str, folders: list[Path], remark: Callable[[str], None]) -> Path | None:
    """Look for an included file. Names written on Windows may have backslashes, another case, and a drive.

    A deck from another machine may name folders that are not here. Its file is then sought without them, with a
    `remark`, since that may be another file of the same name.
    """
    windows = PureWindowsPath(name)
    try:
        path = _first_file([Path(name).expanduser(), Path(windows.as_posix())], folders)
        if path is None and (path := _first_file([Path(windows.name)], folders)) is not None:
            remark(f'there is no file {name}, so {path} is read in its place')
    except (OSError, RuntimeError, ValueError):  # not a name that a file can have
        return None
    return path


def _first_file(names: list[Path], folders: list[Path]) -> Path | None:
    """A file with the very spelling goes before one in another case."""
    paths = [folder / name for name in names for folder in folders]
    return next(filter(Path.is_file, chain(paths, map(_ignoring_case, paths))), None)


def _ignoring_case(path: Path) -> Path:
    if path.exists() or path.parent == path:
        return path
    folder = _ignoring_case(path.parent)
    found = [entry for entry in folder.iterdir() if entry.name.lower() == path.name.lower()] if folder.is_dir() else []
    return found[0] if len(found) == 1 else folder / path.name
