"""Reduced order multirate."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pymor_mess.reductors.registry import register_method

if TYPE_CHECKING:
    from pymor.models.interface import Model


def _claims(fom: Model, in_time: bool) -> str | None:
    is_multirate = in_time and hasattr(fom.time_stepper, 'micro_steps')
    return 'the model has a multirate time-stepper' if is_multirate else None


register_method('romr', trainer=f'{__name__}.trainer:ROMRTrainer', claims=_claims)
