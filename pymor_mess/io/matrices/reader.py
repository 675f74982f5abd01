"""`read_lti`: from the variables of a matrix file to a pyMOR model. docs/matrix-files.md has the rules."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.models.iosys import LTIModel, PHLTIModel, SecondOrderModel
from pymor.models.transfer_function import FactorizedTransferFunction
from pymor.operators.constructions import IdentityOperator, ZeroOperator
from pymor.parameters.base import Parameters
from pymor.parameters.functionals import ParameterFunctional

from pymor_mess.core.arrays import Matrix, dense
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError, PymorMessWarning
from pymor_mess.core.expressions import substitute, symbol, symbols_of
from pymor_mess.io.matrices.coefficient_text import parse_coefficient
from pymor_mess.io.matrices.containers import Text, Unreadable, Variable
from pymor_mess.io.matrices.roles import KINDS, Roles, assign_roles, describe_variables, find_variable, term_role
from pymor_mess.io.matrices.variables import read_variables
from pymor_mess.models.linear.affine_system import LinearModel
from pymor_mess.operators.affine_sums import AffineSum

#: The struct in which `write_mat` keeps the coefficients, as text.
COEFFICIENTS = 'coefficients'


def read_lti(
    path: str | Path,
    *,
    coefficients: Mapping[str, Any] | None = None,
    names: Mapping[str, str] | None = None,
    ignore: Collection[str] = (),
    kind: str | None = None,
) -> LinearModel:
    """Read a linear model from a file of MATLAB, Octave or NumPy, or from a set of Matrix Market files.

    A, B and optionally C, D, E give an `LTIModel`, and so do a port-Hamiltonian J, R, Q, B. M, K, B give a
    `SecondOrderModel`. Without a C, C is the transpose of B. A matrix that is not used is named in a warning.

    Parameters
    ----------
    path
        The file. For a set such as `rail.A`, `rail.B`: one of its files, its stem, or its folder.
    coefficients
        For affine terms `A0`, `A1`, ...: each one's coefficient, as in `{'A1': '-h1'}`, or all of them in order, as in
        `{'A': [1, 'mu[0]', 'mu[1]']}`. A coefficient is a number, a text or a `ParameterFunctional`. That of `A0` is 1.
    names
        The variables for roles that the file names otherwise, as in `{'E': 'mass'}`.
    ignore
        Variables or structs to leave out.
    kind
        `'first-order'`, `'second-order'`, `'port-hamiltonian'` or `'transfer-function'`, if the file fits several.

    Returns
    -------
    An `LTIModel`, a `SecondOrderModel` or a `FactorizedTransferFunction`.

    Raises
    ------
    InputError
        If the file is missing or damaged, holds no model, or is ambiguous. The message lists its content.
    MissingExtraError
        For a MATLAB v7.3 file, if h5py is not installed.
    """
    found = read_variables(path)
    variables = _without(found, [ignore] if isinstance(ignore, str) else ignore, path)
    for name, value in variables.items():
        if isinstance(value, Unreadable):
            raise InputError(f"{value}. To go without {name}, pass ignore=['{name}'] (--ignore {name})")
    try:
        kind, roles = assign_roles(variables, names or {}, kind)
        sampling_time = _sampling_time(variables, roles.get('Ts', {}))
        used = {name for terms in roles.values() for name in terms.values()}
        roles.pop('Ts', None)
        factors, sizes = _coefficients(variables, roles, {} if coefficients is None else coefficients)
        if ('s' in sizes) != (kind == 'transfer-function'):
            raise InputError(
                'coefficients may depend on the frequency s in K, B, C and D of a transfer function C K^-1 B + D, and '
                'must do so there; a second-order model needs M and K, a first-order one A'
            )
        operators = _operators(kind, variables, roles, factors, sizes)
        model = _model(kind, operators, sampling_time=sampling_time, name=Path(path).stem)
    except InputError as error:
        raise _in_doubt(path, error, found) from None
    scopes = {name.rpartition('.')[0] for name in used}
    unused = {
        name: value for name, value in variables.items() if name not in used and _may_be_missed(name, value, scopes)
    }
    if unused:
        warnings.warn(f'{path}: not part of the model: {describe_variables(unused)}', PymorMessWarning, stacklevel=2)
    return model


def _in_doubt(path: str | Path, error: InputError, variables: Mapping[str, Any]) -> InputError:
    return InputError(f'{path}: {error}. The file holds: {describe_variables(variables)}')


def _may_be_missed(name: str, value: Variable, scopes: Collection[str]) -> bool:
    """Whether a variable is a matrix, or is named like one of the model in these `scopes` without being one."""
    if not isinstance(value, str):
        return all(value.shape)
    scope, _, term = name.rpartition('.')
    return scope in scopes and term_role(term) is not None


def _without(variables: dict[str, Any], ignore: Collection[str], path: str | Path) -> dict[str, Any]:
    left_out = set()
    for name in ignore:
        fields = [other for other in variables if f'.{name}.' in f'.{other}']
        try:
            left_out.update(fields or [find_variable(name, variables)])
        except InputError as error:
            raise _in_doubt(path, error, variables) from None
    return {name: value for name, value in variables.items() if name not in left_out}


def _sampling_time(variables: Mapping[str, Any], terms: Mapping[Any, str]) -> float:
    if not terms:
        return 0.0
    value = np.concatenate([dense(variables[name]).ravel() for name in terms.values()])
    if len(value) != 1 or value.dtype.kind == 'c' or not 0 <= value[0] < np.inf:
        raise InputError('the sampling time Ts must be one number, and at least 0')
    return float(value[0])


def _coefficients(
    variables: Mapping[str, Any], roles: Roles, stated: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, int]]:
    """The coefficient of each variable in use, and the sizes of the parameters."""
    if not isinstance(stated, Mapping):
        raise InputError("coefficients must be a dict, as in {'A1': 'h'} or {'A': [1, 'h']}")
    used = [name for terms in roles.values() for name in terms.values()]
    given: dict[str, Any] = {name: 1.0 for terms in roles.values() for number, name in terms.items() if not number}
    given |= {name: text for name in used if isinstance(text := variables.get(f'{COEFFICIENTS}.{name}'), Text)}
    for key, value in stated.items():
        if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str):
            terms = roles.get(term_role(key) or '', {})
            ordered = [terms[number] for number in sorted(terms, key=lambda number: -1 if number is None else number)]
            if len(ordered) != len(value):
                raise InputError(f'there are {len(value)} coefficients for the {len(ordered)} terms of {key}')
            given.update(zip(ordered, value, strict=True))
        else:
            given[find_variable(key, used)] = value
    missing = [name for name in used if name not in given]
    if missing:
        example = missing[0].rpartition('.')[2]
        raise InputError(
            f'{abridged(missing)} look like affine terms, whose coefficients you must state, as in '
            f"coefficients={{'{example}': 'p1'}} (--coefficient {example}=p1); or omit them with ignore= (--ignore)"
        )
    for name, value in given.items():
        if not isinstance(value, str | Number | ParameterFunctional):
            raise InputError(f'the coefficient of {name} must be a number, a text or a ParameterFunctional')
    given = {name: parse_coefficient(value) if isinstance(value, str) else value for name, value in given.items()}

    sizes = dict(Parameters.of(*given.values()))
    symbols = symbols_of(*given.values())
    for entry in symbols:
        name, _, index = entry.partition('[')
        sizes[name] = max(sizes.get(name, 1), int(index[:-1] or 0) + 1)
    clashes = sorted(name for name, size in sizes.items() if name in ('t', 'input') or (size > 1 and name in symbols))
    if clashes:
        raise InputError(
            f'the parameter {clashes[0]} has a name that pyMOR reserves, or is used with and without index'
        )
    scalars = {f'{name}[0]': symbol(name) for name, size in sizes.items() if size == 1}
    return {name: substitute(value, scalars) for name, value in given.items()}, sizes


def _operators(
    kind: str, variables: Mapping[str, Any], roles: Roles, coefficients: Mapping[str, Any], sizes: Mapping[str, int]
) -> dict[str, Any]:
    """The pyMOR operator of each role."""

    def first(role: str) -> Any:
        return variables[next(iter(roles[role].values()))]

    def width(role: str) -> int:
        return int(np.prod(first(role).shape)) // n

    def rename(old: str, new: str) -> None:
        if old in roles and new in roles:
            raise InputError(f'both {old} and {new} are there: leave one out with ignore= (--ignore)')
        if old in roles:
            roles[new] = roles.pop(old)

    n = max(first(KINDS[kind].marks.split()[0]).shape, default=1)
    rename('G', 'B')
    if kind == 'second-order':
        if 'E' not in roles and 'D' in roles and first('D').shape == (n, n):
            rename('D', 'E')
        if 'E' not in roles and 'C' in roles and first('C').shape == (n, n) and n > 1:
            raise InputError(
                "C could be the damping or the output matrix: pass names={'E': 'C'} (--matrix E=C) for the one, or "
                "names={'Cp': 'C'} for the other"
            )
        if 'Cp' in roles and 'C' in roles:
            raise InputError("both C and Cp are there: if C is the damping, pass names={'E': 'C'} (--matrix E=C)")
    rename('Cp', 'C')
    m = width('B')
    p = next((width(role) for role in ('C', 'Cv') if role in roles), m)
    shapes = {'B': (n, m), 'P': (n, m), 'C': (p, n), 'Cv': (p, n), 'D': (p, m), 'S': (m, m), 'N': (m, m)}
    sums = {
        role: AffineSum.collect(
            (coefficients[name], _shaped(name, variables[name], shapes.get(role, (n, n)), role))
            for name in terms.values()
        )
        for role, terms in roles.items()
    }
    if kind != 'port-hamiltonian' and not sums.keys() & {'C', 'Cv'}:
        sums['C'] = sums['B'].map(np.transpose)
    return {role: terms.operator(sizes) for role, terms in sums.items()}


def _shaped(name: str, matrix: Matrix, shape: tuple[int, int], role: str) -> Any:
    """The matrix in this shape. Inputs and outputs may be stored transposed, and a zero D as one number."""
    if not np.isfinite(matrix.data if sps.issparse(matrix) else matrix).all():
        raise InputError(f'{name} holds NaN or infinity')
    matrix = matrix if matrix.ndim > 1 else matrix.reshape(1, -1)
    if matrix.shape == (1, 1) and role in ('D', 'S', 'N') and not dense(matrix).any():
        return np.zeros(shape)
    if matrix.shape != shape and matrix.shape[::-1] == shape and (role in ('B', 'P', 'C', 'Cv') or 1 in shape):
        matrix = matrix.T
    if matrix.shape != shape:
        raise InputError(f'{name} does not fit the other matrices as {role}: its shape is {matrix.shape}')
    return matrix


def _model(kind: str, parts: dict[str, Any], **common: object) -> LinearModel:
    B = parts['B']
    C = parts.get('C')
    D = parts.get('D')
    zero = ZeroOperator(B.range, B.range)
    if kind == 'first-order':
        return LTIModel(**parts, **common)
    if kind == 'second-order':
        C = C or ZeroOperator(parts['Cv'].range, B.range)
        return SecondOrderModel(parts['M'], parts.get('E', zero), parts['K'], B, C, parts.get('Cv'), D, **common)
    if kind == 'transfer-function':
        outputs = parts['C'].range
        sizes = {name: size for name, size in Parameters.of(*parts.values()).items() if name != 's'}
        D = D or ZeroOperator(outputs, B.source)
        return FactorizedTransferFunction(B.source.dim, outputs.dim, parts['K'], B, C, D, parameters=sizes, **common)
    others = {role: operator for role, operator in parts.items() if role != 'B'}
    model = PHLTIModel(G=B, **({'R': zero} | others))
    assembled = {
        role: AffineSum.of(operator).operator(model.parameters)
        for role in 'ABCDE'
        if not isinstance(operator := getattr(model, role), IdentityOperator)
    }
    return LTIModel(**assembled, **common)
