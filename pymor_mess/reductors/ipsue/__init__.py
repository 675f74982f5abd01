"""IPSUE: greedy interpolation of transfer functions, with a learned error estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pymor_mess.reductors.registry import register_method

if TYPE_CHECKING:
    from pymor.models.interface import Model


def _claims(fom: Model, in_time: bool) -> str | None:
    return None if in_time else 'the model is linear, and is wanted in the frequency domain'


register_method('ipsue', frequency_domain=f'{__name__}.driver:reduce_by_ipsue', claims=_claims, takes_band=True)
