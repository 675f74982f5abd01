"""Checks of the arguments of a `DAEModel`."""

from collections.abc import Mapping, Sequence

from pymor.models.interface import Model
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.models.derivatives import entries_of
from pymor_mess.timestepping.interface import DAETimeStepper


def check_shapes(model: Model) -> None:
    """Raise `InputError` unless the parts of the model fit together."""
    source, range_ = model.operator.source, model.operator.range
    if range_.dim < source.dim:
        raise InputError(f'there are {range_.dim} equations for {source.dim} unknowns')
    expected = {
        'charge': (source, range_),
        'input_operator': (None, range_),
        'rhs': (NumpyVectorSpace(1), range_),
        'initial_data': (NumpyVectorSpace(1), source),
        'output_functional': (source, None),
    }
    for name, spaces in expected.items():
        if (op := getattr(model, name)) is not None:
            for found, wanted in zip((op.source, op.range), spaces, strict=True):
                if wanted is not None and found != wanted:
                    raise InputError(f'{name} acts on {found}, where the operator needs {wanted}')
    if len(model.output_names) != model.dim_output:
        raise InputError(f'there are {len(model.output_names)} names for {model.dim_output} outputs')
    if model.time_stepper is not None and not isinstance(model.time_stepper, DAETimeStepper):
        raise InputError(f'time_stepper must be a BDFTimeStepper or another DAETimeStepper, got {model.time_stepper}')


def check_quantities(model: Model, quantities: Mapping[str, bool | Sequence[tuple[str, int]]]) -> None:
    """Raise `InputError` where pyMOR's `compute` would fail an assertion."""
    known = {'solution_d_mu', *(name for name in model.computable_quantities if isinstance(name, str))}
    unknown = [name for name, wanted in quantities.items() if wanted and name not in known]
    if unknown:
        raise InputError(f'{model.name} cannot compute {abridged(unknown)}; it offers {", ".join(sorted(known))}')
    entries = quantities.get('solution_d_mu')
    for name, index in entries if isinstance(entries, Sequence) else ():
        if (name, index) not in entries_of(model):
            raise InputError(f'there is no entry {index} of a parameter {name!r} among {dict(model.parameters)}')


def checked_span(span: tuple[float, float]) -> tuple[float, float]:
    first, last = map(float, span)
    if not 0 <= first < last <= 1:
        raise InputError(f'output_span must be two rising shares of the end time, from 0 to 1, got {span!r}')
    return first, last
