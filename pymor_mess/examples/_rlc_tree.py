"""A stand-in for the RLC interconnect of Chellappa, Feng, de la Rubia and Benner, section 5.1."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.checks import check_count

if TYPE_CHECKING:
    from pymor.models.iosys import LTIModel


def rlc_tree(size: int = 6134) -> LTIModel:
    """A binary tree of RLC segments as an `LTIModel` with about `size` unknowns and a singular E, for 0 to 3 GHz.

    The input is the voltage at the root, and the output that of the last leaf. The paper gives no element values, so
    these are ours: wires get thinner and shorter towards the leaves, and each value scatters by 10 %.

    Parameters
    ----------
    size
        About the number of unknowns, at least 5. Each segment has three.

    Returns
    -------
    The model, with one input and one output.
    """
    segments = (check_count('size', size, 5) - 2) // 3
    scatter = np.random.default_rng(0).uniform(0.9, 1.1, (segments, 3))
    circuit = Circuit('RLC tree')
    circuit.voltage_source('v1', 'n0', 0, 0.0, ac=1.0)
    for i, (r, l, c) in enumerate(scatter.tolist(), 1):
        level = i.bit_length() - 1
        circuit.resistor(f'r{i}', f'n{i // 2}', f'm{i}', r * 1.8**level)
        circuit.inductor(f'l{i}', f'm{i}', f'n{i}', l * 0.25e-9 * 1.8**level)
        circuit.capacitor(f'c{i}', f'n{i}', 0, c * 0.4e-12 * 0.5**level)
    return circuit.to_model(outputs=[f'v(n{segments})']).to_lti()
