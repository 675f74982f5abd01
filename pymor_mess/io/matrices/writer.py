"""A linear model as a MATLAB file, which `read_lti` reads back."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.io as spio
from pymor.models.iosys import LTIModel, SecondOrderModel

from pymor_mess.core.annotations import MuLike
from pymor_mess.core.arrays import dense
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression
from pymor_mess.io.matrices.reader import COEFFICIENTS
from pymor_mess.io.replacing import replacing
from pymor_mess.models.linear.affine_system import AffineSystem, LinearModel
from pymor_mess.models.linear.frequency_sweep import training_of
from pymor_mess.models.linear.labels import Labels, parameter_values
from pymor_mess.operators.affine_sums import AffineSum

_ROLES = ((LTIModel, 'A B C D E'), (SecondOrderModel, 'M E K B Cp Cv D'), (object, 'K B C D'))


def write_mat(model: LinearModel, path: str | Path, *, mu: MuLike | None = None) -> None:
    """Write the matrices under pyMOR's names: A, B, C, D, E; or M, E, K, B, Cp, Cv, D; or K, B, C, D.

    Parameters that `mu` does not fix stay free. A then comes as terms A0, A1, ..., and the struct `coefficients` holds
    the coefficient of each as text.

    Parameters
    ----------
    model
        An `LTIModel`, a `SecondOrderModel` or a `FactorizedTransferFunction`.
    path
        The file to write. An existing one is replaced only on success.
    mu
        Values for the parameters that are to be fixed.

    Raises
    ------
    InputError
        If the model is not affine, a free coefficient is code, or the file cannot be written.
    """
    system = AffineSystem.of(model)
    labels = Labels.of(model)
    values = parameter_values(system.sizes, mu, complete=False)
    training = training_of(model)
    if training is not None:
        training.warn_outside(np.array(training.band), values)
    content: dict[str, Any] = {}
    coefficients = {}
    for role in next(roles for kind, roles in _ROLES if isinstance(model, kind)).split():
        terms = AffineSum.of(getattr(model, role)).frozen(values)
        terms = terms.map(dense) if training is not None else terms
        varying = [(coefficient, term) for coefficient, term in terms if coefficient != 1.0]
        content |= {f'{role}0' if varying else role: term for coefficient, term in terms if coefficient == 1.0}
        for number, (coefficient, term) in enumerate(varying, 1):
            if not isinstance(coefficient, Expression):
                raise InputError(
                    f'a coefficient of {role} is code, a {type(coefficient).__name__}, and cannot be written'
                )
            content[f'{role}{number}'], coefficients[f'{role}{number}'] = term, repr(coefficient)
    if coefficients:
        content[COEFFICIENTS] = coefficients
    if model.sampling_time:
        content['Ts'] = model.sampling_time
    content |= {
        'input_names': np.array(labels.input_names, object),
        'output_names': np.array(labels.output_names, object),
    }
    with replacing(path) as temporary, temporary.open('wb') as file:
        spio.savemat(file, content, do_compression=True)
