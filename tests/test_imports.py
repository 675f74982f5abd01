"""The package's modules import each other in one direction. import-linter checks the order of the folders."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pymor_mess

ROOT = Path(pymor_mess.__file__).parent
MODULES = {
    '.'.join(path.relative_to(ROOT.parent).with_suffix('').parts).removesuffix('.__init__'): path
    for path in ROOT.rglob('*.py')
}


def imported_names(path):
    """The dotted name of all that a file imports, also within functions and for type checkers."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f'{path} has a relative import'
            yield from (f'{node.module}.{alias.name}' for alias in node.names)


IMPORTS = {module: set(imported_names(path)) for module, path in MODULES.items()}


def test_there_is_no_circle_of_imports():
    graph = {
        module: {name if name in MODULES else name.rpartition('.')[0] for name in names} & MODULES.keys()
        for module, names in IMPORTS.items()
    }
    order = list(TopologicalSorter(graph).static_order())  # its CycleError names the modules of a circle
    assert order.index('pymor_mess.devices.registry') < order.index('pymor_mess.io.spice.reader')


def test_no_import_hides_behind_the_top_level():
    """Its names load on first use, so no tool sees where they lead."""
    hidden = {'pymor_mess', *(f'pymor_mess.{name}' for name in pymor_mess.__all__)}
    assert {module: names & hidden for module, names in IMPORTS.items() if names & hidden} == {}
