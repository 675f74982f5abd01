"""The settings of a circuit that its devices read."""

from dataclasses import dataclass

from pymor_mess.core.expressions import Value


@dataclass(frozen=True)
class Options:
    """Settings that devices read. Temperatures are in degrees Celsius; `gmin` siemens lie across every junction.

    `scale` multiplies the lengths on MOSFET cards; `defl`, `defw`, `defad` and `defas` are their default geometry.
    `epsmin` is the least saturation current of a diode's model.
    """

    temperature: Value = 27.0
    nominal_temperature: Value = 27.0
    gmin: Value = 1e-12
    scale: Value = 1.0
    defl: Value = 1e-4
    defw: Value = 1e-4
    defad: Value = 0.0
    defas: Value = 0.0
    epsmin: Value = 1e-28
