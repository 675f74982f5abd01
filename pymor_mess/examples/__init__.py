"""The papers' models and the benchmark circuits, one a file."""

import importlib
from typing import Any

__all__ = [
    'bridge_rectifier',
    'clamped_mesh',
    'diode_chain',
    'diode_circuit',
    'microthruster',
    'mosfet_inverter',
    'planar_diode_circuit',
    'rlc_line',
    'rlc_tree',
    'thermal_electric',
    'waveguide_filter',
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
    return getattr(importlib.import_module(f'{__name__}._{name}'), name)


def __dir__() -> list[str]:
    return __all__
