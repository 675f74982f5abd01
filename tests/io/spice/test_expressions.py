import math

import pytest
from decks import operating_point, read_cards

from pymor_mess.core.errors import InputError, NetlistError
from pymor_mess.core.expressions import evaluate
from pymor_mess.io.spice.expression_parser import parse_expression
from pymor_mess.io.spice.numbers import parse_number

NUMBERS = {
    '1MEG': 1e6,
    '1M': 1e-3,
    '1mOhm': 1e-3,
    '75meg': 75e6,
    '1Megohm': 1e6,
    '4k7': 4700,
    '2R2': 2.2,
    '1u5F': 1.5e-6,
    '10µ': 1e-5,
    '10μF': 1e-5,
    '2.2kΩ': 2200,
    '1F': 1e-15,
    '5V': 5,
    '2A': 2,
    '3aF': 3e-18,
    '-.5e-3k': -0.5,
    '1d3': 1e3,
    '1.e2': 100,
    '+1T': 1e12,
    '60Hz': 60,
    '0.1n': 1e-10,
    '2mil': 2 * 25.4e-6,
}
# As ngspice 39 evaluates them in a parameter.
EXPRESSIONS = {
    '-2**2': -4,
    '2**3**2': 64,
    '2^3': 8,
    '(-2)**3': 8,
    'pow(-2,3)': -8,
    'pwr(-2,3)': 8,
    '2**-1': 0.5,
    '2*-3': -6,
    'log(100)': math.log(100),
    '7%4': 3,
    'int(-2.7)': -2,
    'nint(2.5)': 2,
    '1<2?3:4': 3,
    '!0': 1,
    '3-2**2': -1,
    '8/2/2': 2,
    '1-2-3': -4,
    '{1k/{2}}': 500,
    "'1 + 2*3'": 7,
    '1 || 0 && 0': 1,
    '0 ? 1 : 0 ? 2 : 3': 3,
}


@pytest.mark.parametrize(('text', 'value'), NUMBERS.items())
def test_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    'text', ['', 'k', '1..2', '1k.5', 'nan', 'inf', '1e999', '1_000', '1Âµ', '1\ufffd', '2x', '1 k']
)
def test_what_is_not_a_certain_number_is_refused(text):
    with pytest.raises(InputError):
        parse_number(text)


@pytest.mark.parametrize(('text', 'value'), EXPRESSIONS.items())
def test_expressions(text, value):
    assert parse_expression(text) == pytest.approx(value, rel=1e-15)


def test_names_are_parameters():
    value = parse_expression('2*PI*sqrt(L*c) + limit(x, 0, 1) + table(x, 0, 0, 10, 1) + max(1, x, 2)')
    assert value.symbols == {'l', 'c', 'x'}
    assert evaluate(value, {'l': 2, 'c': 8, 'x': 5}) == pytest.approx(8 * math.pi + 1 + 0.5 + 5)


@pytest.mark.parametrize(
    ('text', 'cause'),
    [
        ('__import__("os")', 'unknown function'),
        ('1 +', 'expected a value'),
        ('(1', r"expected '\)'"),
        ('1 2', 'expected the end'),
        ('1/0', 'no finite value'),
        ('sqrt(1, 2)', 'takes 1'),
        ('rand(1)', 'rand is not supported'),
        ('agauss(1)', 'agauss takes a nominal value and a spread'),
        ('(' * 5000 + '1' + ')' * 5000, 'limit'),
        ('-' * 5000 + 'a', 'limit'),
        ('a*' * 5000 + 'a', 'limit'),
    ],
    ids=lambda text: text[:20],
)
def test_bad_expressions_name_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_expression(text)


def test_long_sums_stay_below_the_depth_limit():
    value = parse_expression('+'.join(f'a*{i}-b' for i in range(2000)))
    assert evaluate(value, {'a': 1, 'b': 2}) == 2000 * 1999 / 2 - 4000


def test_functions_see_their_arguments_and_the_parameters(tmp_path):
    circuit = read_cards(
        tmp_path,
        """
.func par(a, b) {a*b/(a + b)}
.param twice(x) = 2*par(x, x) + k
.param a=100 k = 1 + 2
v1 1 0 {twice(a) + par(2, 2)}
""",
    )
    assert operating_point(circuit) == {'v(1)': 104}
    assert operating_point(circuit, a=10) == {'v(1)': 14}


@pytest.mark.parametrize(
    'functions',
    [
        '.func f9(x) {f9(x)}',
        '.func f0(x) {x + x}\n' + ''.join(f'.func f{i + 1}(x) {{f{i}(f{i}(f{i}(f{i}(x))))}}\n' for i in range(9)),
    ],
    ids=['recursive', 'exponential'],
)
@pytest.mark.parametrize('argument', ['0', 'a'])
def test_functions_cannot_grow_without_end(tmp_path, functions, argument):
    with pytest.raises(NetlistError, match='limit'):
        read_cards(tmp_path, f'{functions}\n.param a=1\nv1 1 0 {{f9({argument})}}')
