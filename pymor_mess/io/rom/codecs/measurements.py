"""Codecs for the `.meas` cards that a model keeps."""

from pymor_mess.algorithms.measurements.collection import Measurements
from pymor_mess.algorithms.measurements.measurement import Crossing, MeasureCard
from pymor_mess.io.rom.codecs import register

register('crossing', Crossing)
register('measurement', MeasureCard)
register('measurements', Measurements)
