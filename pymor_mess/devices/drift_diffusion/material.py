"""The material data of drift-diffusion devices in any dimension."""

from dataclasses import dataclass

from pymor_mess.core.checks import check_positive
from pymor_mess.core.expressions import Value


@dataclass(frozen=True, eq=False, kw_only=True)
class Material:
    """Silicon at 300 K, in SI units."""

    permittivity: Value = 1.03545e-10
    thermal_voltage: Value = 0.0259
    intrinsic_density: Value = 1.4e16
    electron_mobility: Value = 0.135
    hole_mobility: Value = 0.048
    electron_lifetime: Value = 330e-9
    hole_lifetime: Value = 33e-9

    def _number(self, name: str) -> float:
        return check_positive(name, getattr(self, name))
