"""What a reader may rely on throughout the package."""

import ast
import re
from pathlib import Path

import pymor_mess as pm
from pymor_mess import examples

ROOT = Path(__file__).parents[1]
PACKAGE = sorted((ROOT / 'pymor_mess').rglob('*.py'))
DEMOS = sorted((ROOT / 'demos').glob('*.py'))


def nodes_of(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, kind)]


def test_few_arguments_are_of_any_type():
    arguments = [argument for path in PACKAGE + DEMOS for argument in nodes_of(path, ast.arg) if argument.annotation]
    untyped = [argument for argument in arguments if re.fullmatch(r'Any( \| None)?', ast.unparse(argument.annotation))]
    assert len(untyped) <= 0.08 * len(arguments)


def test_demos_use_the_public_interface_only():
    public = {f'pymor_mess.{name}' for name in (*pm.__all__, 'examples')} | {'pymor_mess'}
    public |= {f'pymor_mess.examples.{name}' for name in examples.__all__}
    used = set()
    for path in DEMOS:
        used |= {alias.name for node in nodes_of(path, ast.Import) for alias in node.names}
        used |= {f'{node.module}.{alias.name}' for node in nodes_of(path, ast.ImportFrom) for alias in node.names}
        for node in nodes_of(path, ast.Attribute):
            if ast.unparse(node.value) in ('pm', 'pymor_mess') or re.match('_[a-z]', node.attr):
                used.add(f'pymor_mess.{node.attr}')
    ours = {name for name in used if name.startswith('pymor_mess') and not name.startswith('pymor_mess.demos.')}
    assert ours - public == set()
