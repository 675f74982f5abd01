"""A nonlinear operator that has nothing but pyMOR's interface."""

import numpy as np
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.vectorarrays.numpy import NumpyVectorSpace


class Cube(Operator):
    linear = False

    def __init__(self, dim):
        self.dim, self.source, self.range = dim, NumpyVectorSpace(dim), NumpyVectorSpace(dim)

    def apply(self, U, mu=None):
        return self.range.make_array(U.to_numpy() ** 3)

    def jacobian(self, U, mu=None):
        return NumpyMatrixOperator(np.diag(3 * U.to_numpy()[:, 0] ** 2))

    def restricted(self, dofs):
        return Cube(len(dofs)), np.asarray(dofs)
