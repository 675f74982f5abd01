"""A parser of SPICE expressions. It builds `Expression`s, and executes nothing."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import MAX_SIZE, Value, apply, symbol
from pymor_mess.devices.cards.fields import NAME, shortened
from pymor_mess.devices.expression_stamps import is_behavioural
from pymor_mess.io.spice import functions
from pymor_mess.io.spice.numbers import NUMBER, number_or_none, parse_number

MAX_BRACKETS = 100

_TOKEN = re.compile(
    rf'{NUMBER}|[vi]\s*\(\s*{NAME}\s*(?:,\s*{NAME}\s*)?\)|[a-z_][\w.#]*|\*\*|[<>=!]=|<>|&&|\|\||\S',
)
_SIGNAL = re.compile(rf'([vi])\s*\(\s*({NAME})\s*(?:,\s*({NAME})\s*)?\)')
_CLOSING = {'(': ')', '{': '}', "'": "'", '"': '"'}
_SUM, _UNARY, _POWER = 5, 7, 8
#: The precedence and the operation of each binary operator.
_BINARY = {
    **dict.fromkeys(('||', '|'), (1, 'or')),
    **dict.fromkeys(('&&', '&'), (2, 'and')),
    '==': (3, '=='),
    **dict.fromkeys(('!=', '<>'), (3, '!=')),
    **{name: (4, name) for name in ('<', '<=', '>', '>=')},
    **{name: (_SUM, name) for name in '+-'},
    **{name: (6, name) for name in '*/%'},
    **dict.fromkeys(('**', '^'), (_POWER, '**')),
}


class Function(NamedTuple):
    """A `.func` card."""

    arguments: Sequence[str]
    body: str


class Names(Protocol):
    """What the names in an expression stand for."""

    def lookup(self, name: str) -> Value: ...

    def function(self, name: str) -> Function | None: ...

    def remark(self, text: str) -> None: ...


class _FreeNames:
    def lookup(self, name: str) -> Value:
        return math.pi if name == 'pi' else symbol(name)

    def function(self, name: str) -> Function | None:
        return None

    def remark(self, text: str) -> None:
        pass


def parse_expression(text: str, names: Names | None = None, **known: Value) -> Value:
    """The value of a text like `2*sqrt(l/1n)`, in any case. By default, every name but `pi` is a parameter."""
    return parse_with_values(text, names, known)


def parse_with_values(text: str, names: Names | None, known: Mapping[str, Value]) -> Value:
    """Like `parse_expression`, for `known` values whose names a user chose."""
    text = text.strip().lower()
    if (number := number_or_none(text)) is not None:
        return number
    return _Parser(names or _FreeNames()).parse(text, known)


class _Parser:
    def __init__(self, names: Names) -> None:
        self._names, self._depth, self._work = names, 0, 0
        self._text, self._tokens = '', list[str]()  # the tokens still to come, last first
        self._arguments: Mapping[str, Value] = {}

    def parse(self, text: str, arguments: Mapping[str, Value]) -> Value:
        outer = self._text, self._tokens, self._arguments
        self._text, self._tokens, self._arguments = text, ['', *reversed(_TOKEN.findall(text))], arguments
        self._work += len(self._tokens)
        if self._work > MAX_SIZE:
            raise InputError(f'an expression is past the limit of {MAX_SIZE} operations')
        value = self._conditional()
        self._expect('')
        self._text, self._tokens, self._arguments = outer
        return value

    def _conditional(self) -> Value:
        self._descend()
        value = self._binary(1)
        if self._accept('?'):
            chosen = self._conditional()
            self._expect(':')
            value = apply('if', value, chosen, self._conditional())
        self._depth -= 1
        return value

    def _binary(self, least: int) -> Value:
        value = self._unary()
        while (entry := _BINARY.get(self._tokens[-1])) is not None and entry[0] >= least:
            precedence, operation = entry
            if precedence == _SUM:
                terms = [('+', value)]
                while self._tokens[-1] in ('+', '-'):
                    terms.append((self._tokens.pop(), self._binary(_SUM + 1)))
                value = _sum(terms)
                continue
            self._tokens.pop()
            value = self._combine(operation, value, self._binary(precedence + 1))
        return value

    def _combine(self, operation: str, left: Value, right: Value) -> Value:
        if operation == '**':
            if isinstance(right, float) and right % 2 == 1 and is_behavioural(left):
                self._names.remark(f'x**{right:g} is read as abs(x)**{right:g}, as in ngspice; pwrs keeps the sign')
            return functions.power_of_magnitude(left, right)
        return functions.remainder(left, right) if operation == '%' else apply(operation, left, right)

    def _unary(self) -> Value:
        if self._tokens[-1] not in ('+', '-', '!', '~'):
            return self._atom()
        self._descend()
        sign, value = self._tokens.pop(), self._binary(_UNARY)
        self._depth -= 1
        return value if sign == '+' else -value if sign == '-' else apply('==', value, 0.0)

    def _atom(self) -> Value:
        token = self._tokens[-1]
        if not (token in _CLOSING or token[:1].isalnum() or token[:1] == '_' or token[1:2].isdigit()):
            raise self._unexpected('a value')
        self._tokens.pop()
        if token in _CLOSING:
            value = self._conditional()
            self._expect(_CLOSING[token])
            return value
        if token[0] == '.' or token[0].isdigit():
            return parse_number(token)
        if signal := _SIGNAL.fullmatch(token):
            return self._signal(*signal.groups())
        if self._accept('('):
            return self._call(token)
        return self._arguments[token] if token in self._arguments else self._names.lookup(token)

    def _signal(self, kind: str, first: str, second: str | None) -> Value:
        if self._names.function(kind) is not None:
            raise InputError(f'a function cannot be named {kind}')
        if first in self._arguments or second in self._arguments:
            raise InputError(f'{kind}() of the argument of a function is not supported')
        if second is None:
            return symbol(f'{kind}({first})')
        if kind == 'i':
            raise InputError(f'i() takes one element, got {first} and {second}')
        return symbol(f'v({first})') - symbol(f'v({second})')

    def _call(self, name: str) -> Value:
        arguments: list[Value] = []
        while not self._accept(')'):
            if arguments:
                self._expect(',')
            arguments.append(self._conditional())
        if (function := self._names.function(name)) is None:
            return functions.call(name, arguments)
        if len(arguments) != len(function.arguments):
            raise InputError(f'{name} takes {len(function.arguments)} argument(s), got {len(arguments)}')
        return self.parse(function.body, dict(zip(function.arguments, arguments, strict=True)))

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MAX_BRACKETS:
            raise InputError(f'brackets or function calls nest past the limit of {MAX_BRACKETS} levels')

    def _accept(self, token: str) -> bool:
        found = self._tokens[-1] == token
        if found:
            self._tokens.pop()
        return found

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            raise self._unexpected(repr(token) if token else 'the end')

    def _unexpected(self, wanted: str) -> InputError:
        found = shortened(self._tokens[-1]) if self._tokens[-1] else 'the end'
        return InputError(f'expected {wanted}, found {found} in {shortened(self._text)}')


def _sum(terms: Sequence[tuple[str, Value]]) -> Value:
    """Add signed terms. Long sums are split, which keeps the expression shallow."""
    if len(terms) > 16:
        return _sum(terms[: len(terms) // 2]) + _sum(terms[len(terms) // 2 :])
    total = terms[0][1] if terms[0][0] == '+' else -terms[0][1]
    for sign, term in terms[1:]:
        total = apply(sign, total, term)
    return total
