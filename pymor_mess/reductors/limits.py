"""The limits of the search for a reduced transient model, which pyMOR's `set_defaults` changes."""

from typing import NamedTuple

from pymor.core.defaults import defaults

from pymor_mess.core.checks import check_count, check_positive


class SearchLimits(NamedTuple):
    """See `search_limits`."""

    full_runs: float
    basis_size: int
    parameter_points: int
    validation_points: int


@defaults('full_runs', 'basis_size', 'parameter_points', 'validation_points')
def search_limits(
    full_runs: float = 30, basis_size: int = 400, parameter_points: int = 40, validation_points: int = 4
) -> SearchLimits:
    """The limits in force.

    Parameters
    ----------
    full_runs
        The work that the search may take at one parameter point, in runs of the full model.
    basis_size
        The largest basis that Galerkin and GNAT try.
    parameter_points
        Over parameter ranges, the number of simulated points at which training stops.
    validation_points
        Over parameter ranges, the least number of points that test the model and did not train it.

    Raises
    ------
    InputError
        If a limit is not positive.
    """
    return SearchLimits(
        check_positive('full_runs', full_runs),
        check_count('basis_size', basis_size),
        check_count('parameter_points', parameter_points),
        check_count('validation_points', validation_points),
    )
