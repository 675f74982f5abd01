"""A reduced model that keeps some unknowns as they are: all that surrounds its equations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.affine import Affine
from pymor_mess.core.arrays import dense
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.reductors.projection.operator_projector import OperatorProjector
from pymor_mess.reductors.projection.trial_spaces import Trial
from pymor_mess.solvers.scales import Unknowns


@dataclass(frozen=True, eq=False)
class BlockSpace:
    """The full state is `origin + basis @ a`, and a is `coordinates @ (x - origin)`. The matrices may be sparse."""

    basis: Any
    origin: np.ndarray
    coordinates: Any

    @cached_property
    def trial(self) -> Trial:
        basis = dense(self.basis)
        return Trial(NumpyVectorSpace.from_numpy(basis), basis, self.origin, np.ones(len(basis)))

    def galerkin(self, op: DeviceOperator) -> DeviceOperator:
        return op.composed(self.basis, self.origin).premultiplied(self.basis.T)


def block_model(
    projector: OperatorProjector, space: BlockSpace, charge: Operator, operator: Operator, unknowns: Unknowns
) -> DAEModel:
    """The model with these reduced equations, and with all else of the projector's model projected onto `space`."""
    fom = projector.model
    shift = space.coordinates @ space.origin
    initial = fom.initial_data and projector.premultiplied(fom.initial_data, space.coordinates)
    if isinstance(initial, DeviceOperator):
        initial = initial.with_(matrix=initial.matrix.map(dense) + -shift[:, None])
    elif initial is not None:
        initial -= NumpyMatrixOperator(shift[:, None])
    dc = fom.dc
    # Outside of its training a reduced model may have false operating points, so the search starts at a true one.
    guess = dc.guess if initial is not None else Affine.of(projector.runs[0].states[:, 0])
    guess = guess and guess.map(lambda state: space.coordinates @ state) + -shift
    shunt, held, hint, tied = (op and space.galerkin(op) for op in (dc.shunt, dc.held, dc.hint, dc.tied))
    output = fom.output_functional if fom.dim_output else None
    if isinstance(output, DeviceOperator):
        output = output.rows(np.arange(fom.dim_output)).composed(space.basis, space.origin)
    elif output is not None:
        output = projector.composed(output, space.trial)
    return projector.reduced_model(
        space.basis.T,
        charge=charge,
        operator=operator,
        initial_data=initial,
        dc=replace(dc, guess=guess, shunt=shunt and shunt.with_(offset=None), held=held, hint=hint, tied=tied),
        output_functional=output,
        unknowns=unknowns,
    )
