"""The distance between two subspaces."""

import math

import numpy as np
from numpy.typing import ArrayLike
from pymor.algorithms.gram_schmidt import gram_schmidt
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.errors import InputError


def subspace_distance(
    U1: VectorArray | ArrayLike, U2: VectorArray | ArrayLike, *, product: Operator | None = None
) -> float:
    """How far a unit vector in the span of `U1` can be from the nearest unit vector in the span of `U2`.

    This is 2 sin(theta / 2) for the largest principal angle theta: 0 if the first span lies in the second, and sqrt(2)
    if it has a direction orthogonal to it. So it is symmetric only for equal dimensions. It comes from the sine, which
    resolves distances down to round-off; the cosine would stop at 1e-8.

    Parameters
    ----------
    U1, U2
        VectorArrays, or arrays with the vectors as columns. They need not be orthonormal or independent.
    product
        An inner product, as an operator. The default is the Euclidean one.

    Returns
    -------
    The distance, from 0 to sqrt(2).

    Raises
    ------
    InputError
        If the vectors lie in different spaces or are not finite, or one side spans nothing.
    """
    first = _vectors('U1', U1)
    second = _vectors('U2', U2)
    if first.space != second.space or (product is not None and product.source != first.space):
        spaces = [first.space, second.space, *([] if product is None else [product.source])]
        raise InputError(f'the vectors and the product must share one space, got {", ".join(map(str, spaces))}')
    first, second = (gram_schmidt(U, product, atol=0, rtol=1e-13, check=False) for U in (first, second))
    if not len(first) or not len(second):
        raise InputError('a subspace distance needs a vector other than zero on each side')
    cosines = second.inner(first, product)
    rest = first - second.lincomb(cosines)
    sine = math.sqrt(max(np.linalg.eigvalsh(rest.gramian(product))[-1], 0.0))
    # Near a right angle it is the sine that loses digits.
    cosine = np.linalg.svd(cosines, compute_uv=False)[-1] if len(first) <= len(second) else 0.0
    return 2 * math.sin(math.atan2(sine, cosine) / 2)


def _vectors(name: str, U: VectorArray | ArrayLike) -> VectorArray:
    if not isinstance(U, VectorArray):
        array = np.asarray(U)
        if array.ndim not in (1, 2) or array.dtype.kind not in 'iufc':
            raise InputError(f'{name} must be a VectorArray, or an array of numbers with one or two axes')
        U = NumpyVectorSpace.from_numpy(array.astype(np.result_type(array, float)))
    if not np.isfinite(U.norm()).all():
        raise InputError(f'{name} has entries that are not finite')
    return U
