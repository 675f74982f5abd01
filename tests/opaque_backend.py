"""A backend with pyMOR's required interface and nothing more: neither `to_numpy` nor `from_numpy`, and no matrices."""

from pymor.operators.constructions import IdentityOperator, LincombOperator, LinearInputOperator, ZeroOperator
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray, VectorArrayImpl, VectorSpace
from pymor.vectorarrays.numpy import NumpyVectorSpace


def _part(impl, ind):
    return impl.hidden if ind is None else impl.hidden[ind]


def _binary(name):
    return lambda self, other, ind, oind: getattr(_part(self, ind), name)(_part(other, oind))


class _Impl(VectorArrayImpl):
    def __init__(self, hidden, space):
        self.hidden = hidden
        self.space = space

    def __len__(self):
        return len(self.hidden)

    def to_numpy(self, ensure_copy, ind):
        raise NotImplementedError

    def delete(self, ind):
        del self.hidden[slice(None) if ind is None else ind]

    def copy(self, deep, ind):
        return _Impl(_part(self, ind).copy(deep=True), self.space)

    def append(self, other, remove_from_other, oind):
        self.hidden.append(_part(other, oind), remove_from_other)

    def scal(self, alpha, ind):
        _part(self, ind).scal(alpha)

    def axpy(self, alpha, x, ind, xind):
        _part(self, ind).axpy(alpha, _part(x, xind))

    inner, pairwise_inner = _binary('inner'), _binary('pairwise_inner')

    def lincomb(self, coefficients, ind):
        return _Impl(_part(self, ind).lincomb(coefficients), self.space)

    def norm2(self, ind):
        return _part(self, ind).norm2()

    def dofs(self, dof_indices, ind):
        self.space.asked.append(len(dof_indices))
        return _part(self, ind).dofs(dof_indices)

    def amax(self, ind):
        return _part(self, ind).amax()

    def real(self, ind):
        return _Impl(_part(self, ind).real, self.space)

    def imag(self, ind):
        return _Impl(_part(self, ind).imag, self.space)

    def conj(self, ind):
        return _Impl(_part(self, ind).conj(), self.space)


class OpaqueArray(VectorArray):
    impl_type = _Impl


class OpaqueSpace(VectorSpace):
    """`asked` lists how many entries each call of `dofs` has fetched."""

    def __init__(self, dim):
        self.dim = dim
        self.asked = []

    __hash__ = object.__hash__

    def __eq__(self, other):
        return self is other

    def make_array(self, hidden):
        return OpaqueArray(self, _Impl(hidden.copy(deep=True), self))

    def zeros(self, count=1, reserve=0):
        return self.make_array(NumpyVectorSpace(self.dim).zeros(count))


def reveal(U):
    """For the tests' own eyes."""
    return _part(U.impl, U.ind) if isinstance(U, OpaqueArray) else U


def _hide(space, U):
    return space.make_array(U) if isinstance(space, OpaqueSpace) else U


class OpaqueOperator(Operator):
    """A NumPy operator on `space`, wherever it has that dimension."""

    def __init__(self, hidden, space, restricts=True, solver=None, name=None):
        self.hidden, self.space, self.restricts, self.solver, self.name = hidden, space, restricts, solver, name
        self.source, self.range = (space if side.dim == space.dim else side for side in (hidden.source, hidden.range))
        self.linear = hidden.linear

    def apply(self, U, mu=None):
        return _hide(self.range, self.hidden.apply(reveal(U), mu=mu))

    def apply_adjoint(self, V, mu=None):
        return _hide(self.source, self.hidden.apply_adjoint(reveal(V), mu=mu))

    def _apply_inverse(self, V, mu, initial_guess):
        return _hide(self.source, self.hidden.apply_inverse(reveal(V), mu=mu)), {}

    def _apply_inverse_adjoint(self, U, mu, initial_guess):
        return _hide(self.range, self.hidden.apply_inverse_adjoint(reveal(U), mu=mu)), {}

    def jacobian(self, U, mu=None):
        return self.with_(hidden=self.hidden.jacobian(reveal(U), mu=mu).assemble(mu))

    def _assemble_lincomb(self, operators, coefficients, identity_shift=0.0, name=None):
        if not all(isinstance(op, OpaqueOperator) for op in operators):
            return None
        total = LincombOperator([op.hidden for op in operators], coefficients)
        return self.with_(hidden=(total + IdentityOperator(total.source) * identity_shift).assemble())

    def restricted(self, dofs):
        if not self.restricts:
            raise NotImplementedError
        return self.hidden.restricted(dofs)


def opaque_operator(op, space, restricts=True):
    if isinstance(op, LincombOperator):
        return op.with_(operators=[opaque_operator(term, space, restricts) for term in op.operators])
    if isinstance(op, LinearInputOperator):
        return LinearInputOperator(opaque_operator(op.B, space))
    hidden = OpaqueOperator(op, space, restricts)
    return ZeroOperator(hidden.range, hidden.source) if isinstance(op, ZeroOperator) else hidden


def opaque_model(model, restricts=True):
    """An `InstationaryModel` or an `LTIModel` on an `OpaqueSpace`."""
    space = OpaqueSpace(model.order)
    parts = {name: getattr(model, name) for name in model._init_arguments}
    changes = {name: opaque_operator(op, space, restricts) for name, op in parts.items() if isinstance(op, Operator)}
    if 'products' in parts:
        changes['products'] = {name: opaque_operator(op, space) for name, op in model.products.items()}
    return model.with_(**changes, visualizer=None)
