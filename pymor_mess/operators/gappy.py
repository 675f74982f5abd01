"""Operators that evaluate a few entries of a large operator, and fit the rest."""

from typing import cast

import numpy as np
from pymor.algorithms.projection import ProjectRules
from pymor.algorithms.rules import match_class
from pymor.core.exceptions import RuleNotMatchingError
from pymor.operators.constructions import ComponentProjectionOperator, VectorArrayOperator
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.base import Mu
from pymor.solvers.interface import Solver
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.distances import inner
from pymor_mess.algorithms.gappy import gappy_matrix, select_samples
from pymor_mess.core.errors import InputError
from pymor_mess.operators.projections import FullProjection, on_entries
from pymor_mess.operators.restriction import matrix_of, restriction_if_any


class SampledOperator(Operator):
    """The small operator a -> left restricted(origin + basis a) + offset. All but `restricted` are arrays."""

    def __init__(
        self,
        restricted_operator: Operator,
        left: np.ndarray,
        basis: np.ndarray,
        origin: np.ndarray | float = 0.0,
        offset: np.ndarray | float = 0.0,
        name: str | None = None,
    ) -> None:
        self.restricted_operator = restricted_operator
        self.left = left
        self.basis = basis
        self.origin = origin
        self.offset = offset
        self.name = name
        self.source = NumpyVectorSpace(basis.shape[1])
        self.range = NumpyVectorSpace(left.shape[0])
        self.linear = restricted_operator.linear and not np.any(origin) and not np.any(offset)

    def apply(self, U: VectorArray, mu: Mu | None = None) -> VectorArray:
        values = self.restricted_operator.apply(self._lift(U), mu=mu).to_numpy()
        return self.range.make_array(self.left @ values + np.reshape(self.offset, (-1, 1)))

    def jacobian(self, U: VectorArray, mu: Mu | None = None) -> NumpyMatrixOperator:
        jacobian = self.restricted_operator.jacobian(self._lift(U), mu=mu)
        return NumpyMatrixOperator(self.left @ matrix_of(jacobian, self.basis, mu))

    def assemble(self, mu: Mu | None = None) -> Operator:
        return self.jacobian(self.source.zeros(), mu=mu) if self.linear else super().assemble(mu)

    def _lift(self, U: VectorArray) -> VectorArray:
        return self.restricted_operator.source.make_array(self.basis @ U.to_numpy() + np.reshape(self.origin, (-1, 1)))


class GappyOperator(Operator):
    """The approximation x -> basis pinv(basis[dofs]) operator(x)[dofs].

    Unlike pyMOR's `EmpiricalInterpolatedOperator` it takes more samples than modes. pyMOR's `project` turns it into
    an operator whose cost does not depend on the full size.

    Parameters
    ----------
    operator
        Any operator. Without `restricted` it is evaluated in full, with a warning.
    basis
        A VectorArray in the operator's range.
    dofs
        The entries to evaluate, or their number. The default is twice the number of modes, by `select_samples`.
    solver, name
        As for pyMOR's operators.

    Raises
    ------
    InputError
        If the basis is not in the operator's range, or the entries do not determine all modes.
    """

    def __init__(
        self,
        operator: Operator,
        basis: VectorArray,
        dofs: int | np.ndarray | None = None,
        solver: Solver | None = None,
        name: str | None = None,
    ) -> None:
        if basis not in operator.range:
            raise InputError(
                f'the basis must be a VectorArray in {operator.range}, got {getattr(basis, "space", basis)}'
            )
        self.operator = operator
        self.basis = basis.copy()
        self.solver = solver
        self.name = name
        if dofs is None or np.ndim(dofs) == 0:
            self.dofs = select_samples(basis, cast(int | None, dofs))
        else:
            self.dofs = np.asarray(dofs, int)
        self.source = operator.source
        self.range = operator.range
        self.linear = operator.linear
        self._fit = gappy_matrix(basis, self.dofs)
        self._restriction = restriction_if_any(operator, self.dofs)

    def apply(self, U: VectorArray, mu: Mu | None = None) -> VectorArray:
        if self._restriction is None:
            return self.basis.lincomb(self._fit @ self.operator.apply(U, mu=mu).dofs(self.dofs))
        restricted, needed = self._restriction
        values = restricted.apply(restricted.source.make_array(U.dofs(needed)), mu=mu)
        return self.basis.lincomb(self._fit @ values.to_numpy())

    def jacobian(self, U: VectorArray, mu: Mu | None = None) -> Operator:
        if self._restriction is None:
            fit = self._fit
            sampled = ComponentProjectionOperator(self.dofs, self.range) @ self.operator.jacobian(U, mu=mu)
        else:
            restricted, needed = self._restriction
            local = restricted.jacobian(restricted.source.make_array(U.dofs(needed)), mu=mu)
            fit = self._fit @ matrix_of(local, np.eye(len(needed)), mu)
            sampled = ComponentProjectionOperator(needed, self.source)
        return VectorArrayOperator(self.basis) @ NumpyMatrixOperator(fit) @ sampled

    def projected(self, range_basis: VectorArray, source_basis: VectorArray) -> Operator:
        """The operator a -> W' self(V a), as pyMOR's `project` gives it.

        Parameters
        ----------
        range_basis, source_basis
            VectorArrays W and V in the range and the source of the operator.

        Returns
        -------
        An operator between NumPy spaces, whose cost does not depend on the full size.
        """
        left = inner(range_basis, self.basis) @ self._fit
        if self._restriction is None:
            fitted = on_entries(left, self.dofs, self.range.dim)
            return FullProjection(self.operator, fitted, source_basis, self.source.zeros())
        restricted, needed = self._restriction
        return SampledOperator(restricted, left, source_basis.dofs(needed))


@match_class(GappyOperator)
def _project_gappy(self: ProjectRules, op: GappyOperator) -> Operator:
    if self.range_basis is None or self.source_basis is None:
        raise RuleNotMatchingError('a gappy operator needs both bases')
    return op.projected(self.range_basis, self.source_basis)


ProjectRules.insert_rule(0, _project_gappy)
