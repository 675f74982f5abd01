"""M u' + A u + k u^3 = f, with its rows shared out among the MPI ranks, as a PDE library would."""

import numpy as np
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.models.basic import InstationaryModel
from pymor.operators.constructions import LincombOperator
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.functionals import ProjectionParameterFunctional
from pymor.tools import mpi
from pymor.vectorarrays.mpi import MPIVectorSpaceAutoComm
from pymor.vectorarrays.numpy import NumpyVectorSpace

SIZE = 200
GRID = np.linspace(0, 1, SIZE)
DIFFUSION = 30 * (2 * np.eye(SIZE) - np.eye(SIZE, k=1) - np.eye(SIZE, k=-1))
START, LOAD = np.sin(3 * GRID) * GRID, 4 * np.exp(-20 * (GRID - 0.45) ** 2)


class Space(MPIVectorSpaceAutoComm):
    """In pyMOR 2026.1 this space is not equal to itself, and fails to add up its dimensions."""

    def __eq__(self, other):
        return isinstance(other, Space)

    def __hash__(self):
        return SIZE

    def _get_dims(self):
        return SIZE, SIZE // mpi.size * np.arange(mpi.size)


class LocalSpace(NumpyVectorSpace):
    """Tells pyMOR which operators to wrap."""


def own_rows(array):
    return np.array_split(array, mpi.size)[mpi.rank].copy()


class RowBlock(Operator):
    """A rank's rows of a matrix."""

    linear = True

    def __init__(self, rows):
        self.rows = rows
        self.source = self.range = LocalSpace(len(rows))

    def apply(self, U, mu=None):
        return self.range.make_array(self.rows @ np.vstack(mpi.comm.allgather(U.to_numpy())))

    def apply_adjoint(self, V, mu=None):
        return self.source.make_array(own_rows(mpi.comm.allreduce(self.rows.T @ V.to_numpy())))

    def _assemble_lincomb(self, operators, coefficients, identity_shift=0.0, name=None):
        if not all(op.linear for op in operators):
            return None
        shift = identity_shift * own_rows(np.eye(SIZE))
        return RowBlock(sum(c * op.rows for c, op in zip(coefficients, operators, strict=True)) + shift)

    def _apply_inverse(self, V, mu, initial_guess):
        matrix, rhs = (np.vstack(mpi.comm.allgather(part)) for part in (self.rows, V.to_numpy()))
        return self.source.make_array(own_rows(np.linalg.solve(matrix, rhs))), {}


class Cube(Operator):
    linear = False

    def __init__(self, space):
        self.space = self.source = self.range = space

    def apply(self, U, mu=None):
        return self.range.make_array(U.to_numpy() ** 3)

    def jacobian(self, U, mu=None):
        slopes = 3 * U.to_numpy() ** 2
        if isinstance(self.space, LocalSpace):
            return RowBlock(slopes * own_rows(np.eye(SIZE)))
        return NumpyMatrixOperator(np.diagflat(slopes))

    def restricted(self, dofs):
        return Cube(NumpyVectorSpace(len(dofs))), dofs


def _model(matrix_operator, part):
    diffusion, mass = (matrix_operator(part(matrix)) for matrix in (DIFFUSION, np.diag(1 + GRID)))
    space = diffusion.source
    operator = LincombOperator([diffusion, Cube(space)], [1.0, ProjectionParameterFunctional('k')])
    start, load = (space.make_array(part(values[:, None])) for values in (START, LOAD))
    return InstationaryModel(1.0, start, operator, load, mass, ImplicitEulerTimeStepper(12))


def local_model():
    return _model(RowBlock, own_rows)


def numpy_model():
    return _model(NumpyMatrixOperator, np.copy)
