"""Names for the forms in which callers may give parameter values and ranges."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from pymor.parameters.base import Mu, ParameterSpace

#: Parameter values in any form that pyMOR parses: by name, or as the entries in the order of the sorted names.
MuLike: TypeAlias = Mu | Mapping[str, Any] | Sequence[float] | np.ndarray | float
#: (low, high) for each parameter by name, or one pair for all.
RangesLike: TypeAlias = ParameterSpace | Mapping[str, Any] | tuple[float, float]
