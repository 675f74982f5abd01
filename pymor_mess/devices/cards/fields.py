"""Splitting the text of a card into names, values and assignments."""

import re
from collections.abc import Callable

from pymor_mess.core.errors import InputError

#: A name of a node, element or model. KiCad's hold parentheses, as in `Net-(R1-Pad1)`.
NAME = r"""[^\s(),={}'"]+(?:(?<=[-_])\([^\s(),=]*\)[^\s(),=]*)*"""
_LEADING_NAME = re.compile(rf'[\s(),]*({NAME})(?!\s*=)(?![^\s(),])')
_GROUP_OR_WORD = re.compile(r"""[{}]|'[^']*'|"[^"]*"|[\s(),=]+|[^\s(),={}'"]+|.""")
_BRACKET_OR_KEY = re.compile(r"""[{}()]|'[^']*'|"[^"]*"|(?<![^\s,)}'])([a-z_][\w.]*)\s*=(?!=)""")
_PLAIN_WORD = re.compile(r'[^\s(),=]+')
_GROUPED = re.compile(r"""\{[^{}]*\}|'[^']*'""")
_SEPARATORS = re.compile(r'([\s(),=]+)')
#: Two numbers that would be one with a point for their comma, and are no part of a longer list with commas.
_DECIMAL_COMMA = re.compile(r'(?<![^\s(=])[-+]?\d+,\d+(?:e[-+]?\d+)?[^\s(),.]*(?=,?(?:[\s)]|$))')


def take_names(text: str, count: int, what: str = 'nodes') -> tuple[list[str], str]:
    """Split off the first `count` names."""
    names, end = list[str](), 0
    for _ in range(count):
        if (match := _LEADING_NAME.match(text, end)) is None:
            raise InputError(f'expected {count} {what}, found {len(names)}' if count > 1 else f'expected {what}')
        names.append(match[1])
        end = match.end()
    rest = text[end:].lstrip(' \t,')
    if text.count('(', 0, end) > text.count(')', 0, end):
        rest = rest.removeprefix(')')
    return names, rest.strip()


def leading_names(text: str) -> list[str]:
    """The names before the first expression or assignment."""
    names: list[str] = []
    end = 0
    while match := _LEADING_NAME.match(text, end):
        names.append(match[1])
        end = match.end()
    return names


def all_names(text: str) -> list[str]:
    """The names in a text that holds nothing else."""
    if stray := re.search(r"""[={}'"]""", text):
        raise InputError(f'expected names, found {stray[0]!r} in {shortened(text)}')
    return re.findall(NAME, text)


def split_words(text: str) -> list[str]:
    """Split at blanks, commas, parentheses and equals signs, but not within braces or quotes."""
    if not re.search(r"""[{}'"]""", text):
        return _PLAIN_WORD.findall(text)
    words, depth = [''], 0
    for piece in _GROUP_OR_WORD.findall(text):
        if depth == 0 and (piece[0].isspace() or piece[0] in '(),='):
            words.append('')
            continue
        if depth == 0 and piece == '{' and words[-1].endswith('}'):
            words.append('')
        depth += (piece == '{') - (piece == '}')
        words[-1] += piece
    if depth:
        raise InputError(f'the braces do not match in {shortened(text)}')
    return list(filter(None, words))


def split_values(text: str, remark: Callable[[str], None], paired: bool = False) -> list[str]:
    """Like `split_words` for a list of numbers, with a `remark` on a comma that looks like a decimal one.

    The values may be `paired`, as in PWL and TABLE. A list with a comma in each of its pairs leaves no doubt.
    """
    if ',' in text:
        plain = _GROUPED.sub('x', text)
        separators = _SEPARATORS.findall(plain.strip(' \t(),='))
        is_list_of_pairs = paired and all(',' in separator for separator in separators[::2])
        doubtful = _DECIMAL_COMMA.search(plain)
        if doubtful and not is_list_of_pairs:
            remark(f'the comma in {doubtful[0]} separates two values, as in ngspice; a decimal number needs a point')
    return split_words(text)


def split_assignments(text: str) -> tuple[str, dict[str, str]]:
    """Split `head a=1 b = 2 * c` into the head and the text of each value. Of two values for a name, the last holds."""
    if '=' not in text:
        return text.strip(), {}
    keys, depth = [], 0
    for match in _BRACKET_OR_KEY.finditer(text):
        if match[1] is None:
            depth += (match[0] in '{(') - (match[0] in '})')
        elif depth <= 0:
            keys.append(match)
    starts = [*(key.start() for key in keys), len(text)]
    values = {key[1]: text[key.end() : end].strip().strip(',') for key, end in zip(keys, starts[1:], strict=True)}
    return text[: starts[0]].strip(), values


def shortened(text: str) -> str:
    """Quote a user's text in a message."""
    return repr(text if len(text) <= 60 else text[:57] + '...')
