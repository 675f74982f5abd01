"""What a VectorArray backend can do beyond pyMOR's required interface."""

import numpy as np
from pymor.vectorarrays.interface import VectorSpace


def takes_arrays(space: VectorSpace) -> bool:
    """Whether the space has `from_numpy`."""
    try:
        space.from_numpy(np.broadcast_to(0.0, (space.dim, 1)))
    except NotImplementedError:
        return False
    return True
