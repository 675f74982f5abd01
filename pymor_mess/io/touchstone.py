"""S-parameters of a linear model, and Touchstone files through scikit-rf."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pymor_mess import __version__
from pymor_mess.core.annotations import MuLike
from pymor_mess.core.checks import check_choice, check_positive, import_extra
from pymor_mess.core.errors import InputError
from pymor_mess.io.replacing import check_writable, replacing
from pymor_mess.models.linear.affine_system import LinearModel
from pymor_mess.models.linear.frequency_sweep import transfer_matrices
from pymor_mess.models.linear.labels import Labels
from pymor_mess.models.linear.ports import CURRENT_PORT, VOLTAGE_PORT, WAVE_PORT

_PORT_KINDS = {'z': CURRENT_PORT, 'y': VOLTAGE_PORT, 's': WAVE_PORT}


def is_touchstone(path: str | Path) -> bool:
    return re.fullmatch(r'\.s\d+p', Path(path).suffix.lower()) is not None


def s_parameters(
    model: LinearModel,
    frequencies: ArrayLike,
    *,
    mu: MuLike | None = None,
    kind: str | None = None,
    z0: float | np.ndarray = 50.0,
) -> np.ndarray:
    """The scattering matrices of a linear model.

    Parameters
    ----------
    model
        A linear model with as many outputs as inputs.
    frequencies
        One frequency or several, in Hz.
    mu
        Values for the model's parameters. The default is their nominal values, if it has any.
    kind
        Whether the transfer function is an impedance (`'z'`), an admittance (`'y'`) or already a scattering matrix
        (`'s'`). A model of a subcircuit knows that itself.
    z0
        The real reference impedance of all ports in ohms: a number, or one for each frequency.

    Returns
    -------
    The complex matrices, of shape (frequencies, ports, ports).

    Raises
    ------
    InputError
        If the kind of the ports is not known, or the model is singular at one of the frequencies.
    """
    ports = _ports(model, kind)
    return _scattering(transfer_matrices(model, frequencies, mu)[1], *ports, z0)


def write_touchstone(
    model: LinearModel,
    path: str | Path,
    frequencies: ArrayLike | None = None,
    *,
    mu: MuLike | None = None,
    band: tuple[float, float] | None = None,
    points: int | None = None,
    kind: str | None = None,
    z0: float = 50.0,
) -> None:
    """Write the `s_parameters` to a file such as `filter.s2p`.

    Parameters
    ----------
    model
        A linear model with as many outputs as inputs.
    path
        The file to write, whose suffix counts the ports. An existing one is replaced only on success.
    frequencies, band, points
        As for `frequency_sweep`. The frequencies must rise.
    mu
        Values for the model's parameters. The default is their nominal values, if it has any.
    kind
        Whether the transfer function is an impedance (`'z'`), an admittance (`'y'`) or already a scattering matrix
        (`'s'`). A model of a subcircuit knows that itself.
    z0
        The real reference impedance of all ports, in ohms.

    Raises
    ------
    InputError
        As for `s_parameters`, and if the suffix does not fit or the file cannot be written.
    MissingExtraError
        If scikit-rf is not installed.
    """
    skrf = import_extra('skrf', 'scikit-rf', 'Writing a Touchstone file')
    check_writable(path)
    ports = _ports(model, kind)
    z0 = check_positive('z0', z0)
    if Path(path).suffix.lower() != (suffix := f'.s{model.dim_input}p'):
        raise InputError(f'{model.name} has {model.dim_input} port(s), so the name of {path} must end in {suffix}')
    frequencies, matrices = transfer_matrices(model, frequencies, mu, band, points)
    if frequencies[0] < 0 or (np.diff(frequencies) <= 0).any():
        raise InputError('the frequencies of a Touchstone file must rise, from 0 or above')
    network = skrf.Network(
        frequency=skrf.Frequency.from_f(frequencies, unit='Hz'), s=_scattering(matrices, *ports, z0), z0=z0
    )
    network.comments = f' Written by pymor_mess {__version__}'
    text = network.write_touchstone('model', return_string=True, skrf_comment=False, form='ri')
    with replacing(path) as temporary:
        temporary.write_text(text)


def _ports(model: LinearModel, kind: str | None) -> tuple[np.ndarray, np.ndarray, float | None]:
    """The kind of each port, the sign of its output, and the impedance that a scattering matrix refers to if known."""
    if model.dim_input != model.dim_output:
        raise InputError(
            f'S-parameters need ports, but {model.name} has {model.dim_input} inputs and {model.dim_output} outputs'
        )
    labels = Labels.of(model)
    if kind is not None:
        check_choice('kind', kind, _PORT_KINDS)
    # SPICE counts a source's current into its plus pin, and so out of the port.
    sourced = np.array([y == f'i({u})' for u, y in zip(labels.input_names, labels.output_names, strict=True)])
    signs = np.where(sourced, -1, 1)
    if labels.ports is not None:
        if kind is not None and set(labels.ports.kinds) != {_PORT_KINDS[kind]}:
            raise InputError(f'{model.name} has {labels.ports.kinds[0]} ports, which is not the kind {kind!r}')
        return np.array(labels.ports.kinds), abs(signs), labels.ports.impedance
    if kind is None and not sourced.all():
        raise InputError(
            f'{model.name} does not say whether it is an impedance, an admittance or a scattering matrix: pass '
            "kind='z', 'y' or 's' (--ports)"
        )
    return np.full(model.dim_input, _PORT_KINDS[kind or 'y']), signs, None


def _scattering(
    H: np.ndarray, kinds: np.ndarray, signs: np.ndarray, impedance: float | None, z0: float | np.ndarray
) -> np.ndarray:
    z0 = np.asarray(z0)
    identity = np.eye(len(kinds))
    if z0.dtype.kind not in 'iuf' or z0.shape not in ((), (len(H),)) or not np.all((z0 > 0) & np.isfinite(z0)):
        raise InputError('z0 must be a positive number, or one for each frequency')
    z0 = z0.reshape(-1, 1, 1).astype(float)
    if WAVE_PORT in kinds:
        reflection = 0 if impedance is None else (z0 - impedance) / (z0 + impedance)
        return np.linalg.solve(identity - reflection * H, H - reflection * identity)
    # In units of z0, the incident wave is the mean of output and input; the reflected one is half their difference.
    orientation = np.where(kinds == CURRENT_PORT, 1, -1)[:, None]
    scales = z0 ** (-orientation / 2)
    normalised = scales * (signs[:, None] * H) * scales.mT
    return orientation * np.linalg.solve(normalised + identity, normalised - identity)
