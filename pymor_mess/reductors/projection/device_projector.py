"""Projection and gappy sampling of models in device form. The result is in device form again, and runs compiled."""

from functools import cached_property

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.arrays import Matrix, dense
from pymor_mess.core.expressions import bindings_of
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.reductors.projection.device_sampling import DeviceSample, DeviceSampler
from pymor_mess.reductors.projection.operator_projector import OperatorProjector
from pymor_mess.reductors.projection.trial_spaces import AnyTrial
from pymor_mess.reductors.training.runs import state_scales


class DeviceProjector(OperatorProjector):
    """See `OperatorProjector`. A `sample` is a `DeviceSample`."""

    def sample(self, modes: int, samples: int) -> DeviceSample:
        return self._sampler.sample(modes, samples)

    def has_parametric_terms(self) -> bool:
        return bool(self.model.operator.devices.symbols)

    def is_affine(self) -> bool:
        return not len(self.model.operator.devices)

    @cached_property
    def residual_weights(self) -> np.ndarray:
        """Unknowns count by their swing. Else a branch current's entry of 1 would all but hide the row of its node."""
        return self._inverse_row_sizes(state_scales(self.model, self.runs))

    def residual_vectors(self, trial: AnyTrial, sample: DeviceSample) -> list[np.ndarray]:
        charge, current, inputs = self.model.charge, self.model.operator, self.model.input_operator
        columns = [term @ trial.basis for op in (charge, current) for term in op.matrix.terms]
        columns += [term @ trial.origin[:, None] for term in current.matrix.terms]
        columns += [term[:, None] for term in (current.offset.terms if current.offset else ())]
        columns += [dense(term) for term in (inputs.matrix.terms if inputs else ())]
        columns += [op.scatter @ sample.modes for op in (charge, current) if op.uses_devices]
        return [*columns, current.scatter @ sample.constant[:, None]]

    def equations(
        self, trial: AnyTrial, left: Matrix, sample: DeviceSample | None
    ) -> tuple[DeviceOperator, DeviceOperator]:
        operators = self.model.charge, self.model.operator
        sample = sample or self._exact_sample(left)
        devices = sample.devices.composed(trial.basis, trial.origin)
        charge, current = (sample.project(op, left, trial.basis, trial.origin, devices) for op in operators)
        return charge.with_(offset=None), current  # a constant charge has no derivative

    def _exact_sample(self, left: Matrix) -> DeviceSample:
        """The devices that feed the rows which `left` uses."""
        full, rows = self.model.operator.devices, np.ravel(abs(left).sum(axis=0))
        effects = [rows @ abs(op.scatter) for op in (self.model.charge, self.model.operator) if op.uses_devices]
        kept, entries = full.subset(full.output_owners[np.flatnonzero(sum(effects))])
        identity = sps.eye_array(len(full.output_owners), format='csc')
        return DeviceSample(kept, identity[:, entries], identity[entries][:, entries], np.zeros(identity.shape[0]))

    @cached_property
    def _sampler(self) -> DeviceSampler:
        charge, current = self.model.charge, self.model.operator
        values = [
            current.devices.values(run.states, bindings_of(self.model.complete(run.mu)), run.state_times)
            for run in self.runs
        ]
        effects = [
            self.row_weights @ abs(op.scatter) if op.uses_devices else np.zeros(len(values[0]))
            for op in (charge, current)
        ]
        weights = self.alpha * effects[0] + effects[1]
        return DeviceSampler(current.devices, np.hstack(values), weights, effects[0] > 0, self.gappy_basis)
