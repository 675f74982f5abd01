"""Component-wise POD and DEIM, and the structure-preserving reduction of drift-diffusion devices."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pymor_mess.reductors.registry import register_method

if TYPE_CHECKING:
    from pymor.models.interface import Model


def _claims(fom: Model, in_time: bool) -> str | None:
    if not in_time:
        return None
    from pymor_mess.reductors.componentwise.mesh_semiconductors import find_mesh_semiconductors
    from pymor_mess.reductors.componentwise.semiconductors import find_semiconductors

    has_devices = find_semiconductors(fom) or find_mesh_semiconductors(fom)
    return 'the circuit has drift-diffusion devices' if has_devices else None


register_method('pod', trainer=f'{__name__}.trainer:ComponentwisePODTrainer', claims=_claims)
