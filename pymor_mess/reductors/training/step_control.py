"""Looser and tighter variants of an adaptive time-stepper."""

import math
from dataclasses import replace

from pymor.algorithms.timestepping import TimeStepper

from pymor_mess.timestepping.bdf import BDFTimeStepper

_LOOSEST_RTOL = 0.5


def is_adaptive(stepper: TimeStepper | None) -> bool:
    """Whether the steps are under error control."""
    return isinstance(stepper, BDFTimeStepper) and stepper.control is not None


def rescaled(stepper: TimeStepper, rtol_factor: float, steps_factor: float) -> TimeStepper:
    """An adaptive `stepper` with its local tolerance and its least number of steps multiplied by these factors."""
    rtol = min(float(f'{rtol_factor * stepper.control.rtol:.2g}'), _LOOSEST_RTOL)
    solver = stepper.solver
    if solver is not None and rtol_factor < 1:
        solver = replace(solver, rtol=min(solver.rtol, rtol / 100))
    control = replace(stepper.control, rtol=rtol)
    return stepper.with_(nt=math.ceil(steps_factor * stepper.nt), control=control, solver=solver)
