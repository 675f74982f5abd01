"""`pymor-mess demo`."""

import ast
import importlib
import pkgutil
from pathlib import Path

from pymor_mess.core.checks import check_choice

_PACKAGE = 'pymor_mess.demos'


def demo_files() -> dict[str, Path]:
    """Each demo's source, by its name on the command line."""
    folders = importlib.import_module(_PACKAGE).__path__
    names = (module.name for module in pkgutil.iter_modules(folders) if not module.name.startswith('_'))
    return {name.replace('_', '-'): Path(folders[0], f'{name}.py') for name in names}


def run(name: str | None, quick: bool, folder: Path) -> None:
    demos = demo_files()
    if name is None:
        for known, path in demos.items():  # importing them all would take seconds
            print(f'{known:<20} {(ast.get_docstring(ast.parse(path.read_bytes())) or "").splitlines()[0]}')
        return
    check_choice('the demo', name := name.replace('_', '-'), demos)
    folder.mkdir(parents=True, exist_ok=True)
    before = _files_of(name, folder)
    importlib.import_module(f'{_PACKAGE}.{name.replace("-", "_")}').run(quick, folder)
    for path, _ in sorted(_files_of(name, folder) - before):
        print(f'wrote {path}')


def _files_of(demo: str, folder: Path) -> set[tuple[Path, int]]:
    """A demo's files, which begin with its name, and when they were written."""
    return {(path, path.stat().st_mtime_ns) for path in folder.glob(f'{demo}*') if path.is_file()}
