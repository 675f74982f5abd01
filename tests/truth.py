"""What a reduced transient is compared with: the full model at steps so tight that their error does not count."""

import pymor_mess as pm


def converged(fom, rtol=1e-9):
    return fom.with_time_stepper(nt=4 * fom.time_stepper.nt, control=pm.ErrorControl(rtol))


def true_error(fom, rom, mu=None, points=None, rtol=1e-9, **timing):
    """The error on the model's own rows, or at `points` times over the whole run."""
    full, reduced = (
        (model if points is None else model.with_(num_values=points)).record(mu)
        for model in (converged(fom, rtol), rom)
    )
    return pm.output_error(full['output'], reduced['output'], fom.output_names, times=full['times'], **timing)
