"""Gappy reconstruction of all devices' currents and charges from a sample of the devices."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sps
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.basis import LeadingVectors
from pymor_mess.algorithms.gappy import gappy_matrix, select_samples
from pymor_mess.algorithms.gappy_bases import MESSVectors
from pymor_mess.core.arrays import Matrix
from pymor_mess.core.errors import InputError
from pymor_mess.operators.banks import Devices
from pymor_mess.operators.device import DeviceOperator

# Fitting modes that carry less of the devices' effect than this only amplifies noise.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class DeviceSample:
    """f is approximated by `constant + modes @ fit @ f_sampled`, where `devices` evaluates `f_sampled`."""

    devices: Devices
    modes: Matrix
    fit: Matrix
    constant: np.ndarray

    def project(
        self, operator: DeviceOperator, left: Matrix, basis: np.ndarray, origin: np.ndarray, devices: Devices
    ) -> DeviceOperator:
        """a -> left operator(origin + basis a). `devices` are the sampled ones, composed with the same map."""
        linear = DeviceOperator(operator.matrix, offset=operator.offset).composed(basis, origin).premultiplied(left)
        if not operator.uses_devices:
            return linear.with_(devices=devices, scatter=None)
        offset = left @ (operator.scatter @ self.constant)
        scatter = (left @ (operator.scatter @ self.modes)) @ self.fit
        return DeviceOperator(linear.matrix, devices, scatter, linear.offset + offset if linear.offset else offset)


class DeviceSampler:
    """Bases for the values f of a model's devices, from which samples of any size are drawn.

    Each bank's currents have a basis of their own, and so have its charges: a current fitted to charges would have a
    derivative that means nothing.

    Parameters
    ----------
    devices
        The full model's devices.
    values
        Snapshots of f, as columns. The first is reproduced exactly, so that an operating point stays one.
    weights
        How much an error in each entry of f matters.
    is_charge
        Which entries of f are charges.
    basis_of
        Makes a basis of snapshots.
    """

    def __init__(
        self,
        devices: Devices,
        values: np.ndarray,
        weights: np.ndarray,
        is_charge: np.ndarray,
        basis_of: type[LeadingVectors] | type[MESSVectors] = LeadingVectors,
    ) -> None:
        self._devices, self._reference, self._weights = devices, values[:, 0], weights
        self._banks: list[list[tuple[np.ndarray, LeadingVectors | MESSVectors]]] = []
        start = 0
        for bank in devices.banks:
            entries = start + np.arange(len(bank) * bank.outputs)
            start += len(entries)
            groups = (entries[(is_charge[entries] == kind) & (weights[entries] > 0)] for kind in (False, True))
            self._banks.append([(rows, basis_of(self._weighted(values, rows))) for rows in groups if len(rows)])
        self._largest = max((basis.values[:1].sum() for bank in self._banks for _, basis in bank), default=0.0)

    def sample(self, modes: int, samples: int) -> DeviceSample:
        """Fit up to `modes` modes per basis to up to `samples` entries each. Banks that small are kept whole."""
        if samples < modes:
            raise InputError(f'{samples} samples are too few for {modes} modes')
        owners, size = self._devices.output_owners, len(self._reference)
        kept, fitted = [np.zeros(0, int)], []
        for bank, groups in zip(self._devices.banks, self._banks, strict=True):
            for rows, basis in groups:
                if len(bank) <= samples:
                    kept.append(owners[rows])
                    continue
                U = basis.first(modes).to_numpy()
                U = U[:, : np.count_nonzero(basis.values > _NEGLIGIBLE * self._largest)]
                kept.append(owners[rows[select_samples(U, min(samples * U.shape[1] // modes, len(rows)))]])
                fitted.append((rows, U))
        devices, entries = self._devices.subset(np.concatenate(kept))
        columns, fits = [], []
        exact = self._weights[entries] > 0
        for rows, U in fitted:
            seen = np.isin(entries, rows)
            exact &= ~seen
            columns.append(np.zeros((size, U.shape[1])))
            columns[-1][rows] = U / self._weights[rows, None]
            fits.append(np.zeros((U.shape[1], len(entries))))
            fits[-1][:, seen] = gappy_matrix(U, np.searchsorted(rows, entries[seen])) * self._weights[entries[seen]]
        all_modes = np.hstack([*columns, sps.eye_array(size, format='csc')[:, entries[exact]].toarray()])
        fit = np.vstack([*fits, np.eye(len(entries))[exact]])
        return DeviceSample(devices, all_modes, fit, self._reference - all_modes @ (fit @ self._reference[entries]))

    def _weighted(self, values: np.ndarray, rows: np.ndarray) -> VectorArray:
        return NumpyVectorSpace.from_numpy((values[rows] - self._reference[rows, None]) * self._weights[rows, None])
