"""What a reader may rely on throughout the package."""

import ast
import dataclasses
import inspect
import re
from collections import defaultdict
from pathlib import Path

import pymor_mess as pm
from pymor_mess import examples

ROOT = Path(__file__).parents[1]
PACKAGE = sorted((ROOT / 'pymor_mess').rglob('*.py'))
DEMOS = sorted((ROOT / 'demos').glob('*.py'))


def nodes_of(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, kind)]


def is_ours(value):
    return getattr(value, '__module__', '').startswith('pymor_mess')


def public_callables():
    """Each exported function and class, and each method that such a class has from this package."""
    for module in (pm, examples):
        for name in module.__all__:
            value = getattr(module, name)
            if not inspect.isclass(value):
                yield name, value, value.__doc__
                continue
            if is_ours(value.__init__) or dataclasses.is_dataclass(value):
                yield name, value, value.__doc__
            for method_name, method in inspect.getmembers(value, inspect.isroutine):
                if not method_name.startswith('_') and is_ours(method):
                    yield f'{name}.{method_name}', method, inspect.getdoc(method)


def listed_names(docstring):
    """The names that head the entries of the sections on parameters and attributes."""
    text = inspect.cleandoc(docstring or '')
    sections = re.findall(r'^(?:Parameters|Attributes)\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)', text, re.MULTILINE | re.DOTALL)
    heads = [line for section in sections for line in section.splitlines() if re.fullmatch(r'[\w*][\w*, ]*', line)]
    return set(re.findall(r'\w+', ' '.join(heads)))


def test_every_public_callable_documents_its_parameters():
    lacking = {}
    for name, value, docstring in public_callables():
        missing = set(inspect.signature(value).parameters) - {'self', 'cls'} - listed_names(docstring)
        if missing or not docstring:
            lacking[name] = sorted(missing) or 'a docstring'
    assert lacking == {}


def test_few_arguments_are_of_any_type():
    arguments = [argument for path in PACKAGE + DEMOS for argument in nodes_of(path, ast.arg) if argument.annotation]
    untyped = [argument for argument in arguments if re.fullmatch(r'Any( \| None)?', ast.unparse(argument.annotation))]
    assert len(untyped) <= 0.08 * len(arguments)


def test_no_class_name_is_used_twice():
    files = defaultdict(list)
    for path in PACKAGE:
        for definition in nodes_of(path, ast.ClassDef):
            files[definition.name.lstrip('_')].append(str(path.relative_to(ROOT)))
    assert {name: paths for name, paths in files.items() if len(paths) > 1} == {}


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
