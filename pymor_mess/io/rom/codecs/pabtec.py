"""Codecs for models with ports."""

from typing import Any

from pymor_mess.io.rom.codecs import register
from pymor_mess.io.rom.codecs.lti import lti_fields
from pymor_mess.models.linear.ports import PortModel, Ports


def _port_model_fields(model: PortModel) -> dict[str, Any]:
    fields = lti_fields(model)
    del fields['sampling_time']
    return fields | {name: getattr(model, name) for name in ('ports', 'error_bound', 'characteristic_values', 'checks')}


register('ports', Ports)
register('port-model', PortModel, _port_model_fields)
