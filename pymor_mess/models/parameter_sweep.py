"""One model at many parameter values."""

from collections.abc import Iterable
from contextlib import closing
from functools import partial

import numpy as np
from pymor.parallel.interface import WorkerPool
from pymor.parameters.base import Mu
from pymor.tools.progress import track

from pymor_mess.core.annotations import MuLike
from pymor_mess.core.errors import ConvergenceError, InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.parallel.threads import map_on_threads, stop_if_cancelled


def parameter_sweep(
    model: DAEModel, mus: Iterable[MuLike], *, workers: int | None = None, pool: WorkerPool | None = None
) -> np.ndarray:
    """Simulate a model at many parameter values.

    Parameters
    ----------
    model
        A full or reduced model whose results come at fixed times.
    mus
        The parameter values of each run, in any form that the model takes.
    workers
        The number of threads. The default is one for each core: compiled time loops release the interpreter's lock.
    pool
        A pyMOR `WorkerPool` to run on, instead of threads.

    Returns
    -------
    The outputs, of shape (values, outputs, times).

    Raises
    ------
    InputError
        If there are no values, or the runs have different numbers of times.
    ConvergenceError
        If a run fails. The message gives its parameter values.
    """
    mus = [model.complete(mu) for mu in mus]
    if not mus:
        raise InputError('there are no parameter values to sweep')
    if pool is not None:
        outputs = pool.map(_output, mus, model=model)
    else:
        with closing(map_on_threads(partial(_output, model=model), mus, workers)) as results:
            outputs = list(track(results, label='Sweeping', total=len(mus)))
    if len({output.shape for output in outputs}) > 1:
        raise InputError('the runs have different numbers of steps: give the model a num_values')
    return np.array(outputs)


def _output(mu: Mu, model: DAEModel) -> np.ndarray:
    try:
        return model.record(mu, observer=lambda _: stop_if_cancelled())['output']
    except ConvergenceError as error:
        raise ConvergenceError(f'at {dict(mu.items())}: {error}') from None
