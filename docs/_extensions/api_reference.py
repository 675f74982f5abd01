"""The reference pages: one for each folder of the package, with the docstrings of its public names.

Where the manual writes a public name as code, that becomes a link to its entry.
"""

import inspect
import re
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from types import FunctionType

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import pymor_mess
from pymor_mess import examples

#: The page for each folder. A folder that is not named here gets a page with its own name.
TITLES = {
    'algorithms': 'Algorithms',
    'circuits': 'Circuits',
    'core': 'Errors and waveforms',
    'devices': 'Devices',
    'examples': 'Examples',
    'io': 'Files',
    'models': 'Models',
    'operators': 'Operators',
    'parallel': 'Workers',
    'reductors': 'Reductors',
    'solvers': 'Time stepping',
    'timestepping': 'Time stepping',
}
MODULE_OF = {name: module for module in (pymor_mess, examples) for name in module.__all__}
_CODE_OR_MARKUP = re.compile(r'(`+[^`]*`+)(\w)?|([|*\\]|_(?!\w))')
_CALL = re.compile(r'(?:pm\.|pymor_mess\.)?(?:examples\.)?(\w+)(?:\(.*\))?')


def write_pages(app: Sphinx) -> None:
    entries = defaultdict(list)
    for name, module in sorted(MODULE_OF.items(), key=lambda item: item[0].lower()):
        value = getattr(module, name)
        folder = value.__module__.split('.')[1]
        entries[TITLES.get(folder, folder)].append(f'.. currentmodule:: {module.__name__}\n{directive(name, value)}')
    pages = Path(app.srcdir, 'reference')
    pages.mkdir(exist_ok=True)
    for old in pages.iterdir():
        old.unlink()
    for title, texts in entries.items():
        heading = f'{title}\n{"=" * len(title)}\n'
        (pages / f'{title.lower().replace(" ", "-")}.rst').write_text('\n'.join([heading, *texts]))


def directive(name: str, value: object) -> str:
    """A class is shown with the members that this package gives it, also through a base that is not public."""
    if not inspect.isclass(value):
        return f'.. autofunction:: {name}\n'
    own_classes = [base for base in value.__mro__ if base.__module__.startswith('pymor_mess')]
    members = dict.fromkeys(
        member
        for base in own_classes
        for member, definition in vars(base).items()
        if not member.startswith('_') and is_documented_member(definition)
    )
    return f'.. autoclass:: {name}\n' + f'   :members: {", ".join(members)}\n' * bool(members)


def is_documented_member(definition: object) -> bool:
    kinds = FunctionType, classmethod, staticmethod, property, cached_property
    return isinstance(definition, kinds) and bool(definition.__doc__)


def escape_markup(app: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]) -> None:
    """Docstrings are plain text, for `help()`: but for code in backticks, nothing in them is markup."""

    def escaped(match: re.Match[str]) -> str:
        code, suffix, sign = match.groups()
        if sign:
            return f'\\{sign}'
        return f'{code}\\ {suffix}' if suffix else code

    lines[:] = _CODE_OR_MARKUP.sub(escaped, '\n'.join(lines)).split('\n')


def link_public_names(app: Sphinx, doctree: nodes.document) -> None:
    for code in list(doctree.findall(nodes.literal)):
        call = _CALL.fullmatch(code.astext())
        is_free = isinstance(code.parent, nodes.paragraph) or type(code.parent) is nodes.inline
        is_free &= not isinstance(code.parent.parent, nodes.reference | addnodes.pending_xref)
        # These are also commands and methods, and more often meant as those.
        if call and is_free and call[1] in MODULE_OF and code.astext() not in ('simulate', 'restrict'):
            target = f'{MODULE_OF[call[1]].__name__}.{call[1]}'
            link = addnodes.pending_xref('', code.deepcopy(), refdomain='py', reftype='obj', reftarget=target)
            code.replace_self(link)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect('builder-inited', write_pages)
    app.connect('autodoc-process-docstring', escape_markup, priority=400)  # before Napoleon writes real markup
    app.connect('doctree-read', link_public_names)
    return {'parallel_read_safe': True}
