"""The codec for multirate time stepping."""

from pymor_mess.io.rom.codecs import register
from pymor_mess.timestepping.multirate.stepper import MultirateTimeStepper

register('multirate', MultirateTimeStepper)
