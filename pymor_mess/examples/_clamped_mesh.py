"""An RC mesh with a diode on every node: a large circuit in which every node moves."""

from itertools import product

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.checks import check_count
from pymor_mess.core.waveforms import Sine
from pymor_mess.devices.diode import Diode, DiodeModel
from pymor_mess.devices.passive import Capacitor, Resistor
from pymor_mess.models.dae import DAEModel


def clamped_mesh(k: int = 100) -> DAEModel:
    """A k x k mesh driven at two nodes for 40 ns, with the parameters `amp` (4.5 V) and `freq` (75 MHz).

    The outputs are the two driven nodes and the centre. The model's `circuit` has two more parameters, `cap` and
    `isat`: the capacitance (1 nF) and the saturation current (0.1 nA) of all nodes together.

    Parameters
    ----------
    k
        The number of nodes along each side, at least 2.

    Returns
    -------
    The model, with k^2 + 4 unknowns.
    """
    nodes = check_count('k', k, 2) ** 2
    circuit = Circuit('clamped mesh')
    amp = circuit.parameter('amp', 4.5)
    freq = circuit.parameter('freq', 75e6)
    cap = circuit.parameter('cap', 1e-9)
    isat = circuit.parameter('isat', 1e-10)
    link = Resistor(2.0)
    shunts = {'c': Capacitor(cap / nodes), 'rl': Resistor(1e3 * nodes), 'd': Diode(DiodeModel(is_=isat / nodes))}
    for i, j in product(range(k), repeat=2):
        if j + 1 < k:
            circuit.add(f'rh{i}_{j}', (f'n{i}_{j}', f'n{i}_{j + 1}'), link)
        if i + 1 < k:
            circuit.add(f'rv{i}_{j}', (f'n{i}_{j}', f'n{i + 1}_{j}'), link)
        for prefix, device in shunts.items():
            circuit.add(f'{prefix}{i}_{j}', (f'n{i}_{j}', 0), device)
    far = f'n{k - 1}_{k - 1 - k // 3}'
    circuit.voltage_source('v1', 'a', 0, Sine(0.0, amp, freq))
    circuit.resistor('rs1', 'a', 'n0_0', 5.0)
    circuit.voltage_source('v2', 'b', 0, Sine(amp / 2, amp / 2, 0.6 * freq, phase=-90.0))
    circuit.resistor('rs2', 'b', far, 5.0)
    circuit.tran(0.1e-9, 40e-9)
    return circuit.to_model(['amp', 'freq'], ['v(n0_0)', f'v(n{k // 2}_{k // 2})', f'v({far})'])
