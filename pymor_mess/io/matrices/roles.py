"""Which variable of a matrix file is which matrix of a model. Where that is in doubt, the caller must say."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from pymor_mess.core.checks import abridged, check_choice
from pymor_mess.core.errors import InputError
from pymor_mess.io.matrices.containers import Variable


class Kind(NamedTuple):
    """The roles that mark a kind of model, all its roles, and those of other kinds that it cannot be read beside."""

    marks: str
    roles: str
    rivals: str


KINDS = {
    'first-order': Kind('A', 'A B C D E', 'M K J'),
    'second-order': Kind('M K', 'M E K B C Cp Cv D', 'A J'),
    'port-hamiltonian': Kind('J', 'J R Q E B G P S N', 'A M K C D'),
    'transfer-function': Kind('K', 'K B C D', 'A M E J'),
}
_ROLES = {role.lower(): role for kind in KINDS.values() for role in kind.roles.split()} | {'ts': 'Ts'}
_TERM = re.compile(r'([a-z]+)(?:_?(\d+))?', re.IGNORECASE)

#: For each role, its variables by the number of the term; `None` for a matrix without a number.
Roles = dict[str, dict[int | None, str]]


def assign_roles(variables: Mapping[str, Any], names: Mapping[str, str], kind: str | None) -> tuple[str, Roles]:
    """The kind of model and the variables of its roles. `names` maps roles, such as `A` or `A1`, to variables."""
    matrices = [name for name, value in variables.items() if not isinstance(value, str) and 0 not in value.shape]
    stated = [(term, find_variable(name, matrices)) for term, name in names.items()]
    unknown = [term for term, _ in stated if split_term(term) is None]
    if unknown:
        raise InputError(f'{unknown[0]!r} is no role; the roles are {", ".join(_ROLES.values())}, or one with a number')
    taken = {name for _, name in stated} | _counters(variables, matrices)
    scopes: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name in matrices:
        scope, _, term = name.rpartition('.')
        if name not in taken and split_term(term) not in (None, *(split_term(term) for term, _ in stated)):
            scopes[scope].append((term, name))
    models = [scope for scope, terms in scopes.items() if _kinds(_grouped(terms))]
    if len(models) > 1:
        places = ' and '.join(scope or 'the top level' for scope in models)
        raise InputError(f'there are models in {places}: leave out all but one with ignore= (--ignore)')
    scope = models[0] if models else stated[0][1].rpartition('.')[0] if stated else ''
    roles = _grouped(scopes[scope] + stated)

    if kind is not None:
        check_choice('kind', kind, KINDS)
    elif found := _kinds(roles):
        kind = found[0]
        order = max(variables[next(iter(roles[KINDS[kind].marks.split()[0]].values()))].shape, default=1)
        others = [name for role in KINDS[kind].rivals.split() for name in roles.get(role, {}).values()]
        rivals = [name for name in others if kind == 'port-hamiltonian' or variables[name].shape == (order, order)]
        if rivals:
            raise InputError(
                f'{abridged(rivals)} has no place in a {kind} model, so the file is ambiguous: give it a role with '
                "names={'E': 'M'} (--matrix E=M), or leave it out with ignore= (--ignore)"
            )
    if kind is None or not roles.keys() >= set(KINDS[kind].marks.split()) or not roles.keys() & {'B', 'G'}:
        raise InputError(
            'no model was found, which needs A and B; M, K and B; or J and B. Say which variable is which with '
            "names={'A': 'variable'} (--matrix A=variable)"
        )
    own = {*KINDS[kind].roles.split(), 'Ts'}
    misfits = [term for term, _ in stated if term_role(term) not in own]
    if misfits:
        raise InputError(f'a {kind} model has no {misfits[0]}')
    return kind, {role: terms for role, terms in roles.items() if role in own}


def split_term(term: str) -> tuple[str, int | None] | None:
    """The role and the number in a name like `a`, `A1` or `A_1`."""
    match = _TERM.fullmatch(term)
    if match is None or match[1].lower() not in _ROLES:
        return None
    return _ROLES[match[1].lower()], None if match[2] is None else int(match[2])


def term_role(term: str) -> str | None:
    return (split_term(term) or (None,))[0]


def find_variable(name: str, variables: Collection[str]) -> str:
    """The variable that `name` stands for. Case and the enclosing struct matter only where they tell two apart."""
    for matches in (
        [other for other in variables if other == name],
        [other for other in variables if other.endswith(f'.{name}')],
        [other for other in variables if f'.{other}'.lower().endswith(f'.{name}'.lower())],
    ):
        if len(matches) == 1:
            return matches[0]
    raise InputError(f'{name!r} could be {abridged(matches)}' if matches else f'there is no matrix {name!r}')


def describe_variables(variables: Mapping[str, Any]) -> str:
    def described(value: Variable) -> str:
        if isinstance(value, str):
            return value[:80]
        return 'x'.join(map(str, value.shape or (1, 1))) + (' complex' if value.dtype.kind == 'c' else '')

    return abridged([f'{name} ({described(value)})' for name, value in variables.items()], 40)


def _counters(variables: Mapping[str, Any], matrices: Collection[str]) -> set[str]:
    """Single numbers such as `m` and `k`, which a saved workspace holds beside the model."""
    roles = {name: term_role(name.rpartition('.')[2]) for name in matrices}
    single = {name for name in matrices if max(variables[name].shape, default=1) == 1}
    if not any(roles[name] in ('A', 'M', 'K', 'J') for name in roles.keys() - single):
        return set()
    return {name for name in single if roles[name] not in ('D', 'S', 'N', 'Ts')}


def _grouped(terms: list[tuple[str, str]]) -> Roles:
    roles: Roles = {}
    for term, name in terms:
        role, number = split_term(term) or ('', None)
        other = roles.setdefault(role, {}).setdefault(number, name)
        if other != name:
            raise InputError(f'both {other} and {name} could be {term}: leave one out with ignore= (--ignore)')
    return roles


def _kinds(roles: Roles) -> list[str]:
    return [name for name, kind in KINDS.items() if roles.keys() >= set(kind.marks.split())]
