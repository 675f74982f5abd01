"""The codec for a reduced drift-diffusion diode on its own. A circuit that holds one needs none."""

from pymor_mess.devices.drift_diffusion.reduced import ReducedDriftDiffusionDiode
from pymor_mess.io.rom.codecs import register

register('reduced-drift-diffusion-diode', ReducedDriftDiffusionDiode)
