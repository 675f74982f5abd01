"""The codecs for reduced drift-diffusion devices on their own. A circuit that holds one needs none."""

from pymor_mess.devices.box_integration.reduced import ReducedDriftDiffusionDevice
from pymor_mess.devices.drift_diffusion.reduced import ReducedDriftDiffusionDiode
from pymor_mess.io.rom.codecs import register

register('reduced-drift-diffusion-diode', ReducedDriftDiffusionDiode)
register('reduced-drift-diffusion-device', ReducedDriftDiffusionDevice)
