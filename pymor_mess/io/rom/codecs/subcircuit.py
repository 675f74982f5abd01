"""The codec for a reduced nonlinear subcircuit."""

from pymor_mess.io.rom.codecs import register
from pymor_mess.models.reduced_subcircuit import ReducedSubcircuit

register('reduced-subcircuit', ReducedSubcircuit)
