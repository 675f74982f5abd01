"""A lossy transmission line, of the size of the network in Hinze et al., "Towards parametric model order reduction for
nonlinear PDE systems in networks"."""

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.flat import Node
from pymor_mess.core.checks import check_count
from pymor_mess.core.waveforms import Pulse
from pymor_mess.devices.passive import Capacitor, Inductor, Resistor
from pymor_mess.models.dae import DAEModel


def rlc_line(sections: int = 500) -> DAEModel:
    """A line of 2500 ohms, 100 nH, 40 pF and 1 mS in all, with 3 `sections` + 3 unknowns and 10 ohms at each end.

    The current sources `iin` and `iout` feed the nodes `in` and `out`, whose voltages are the outputs. In a transient
    of 200 ns, `iin` steps to 1 mA and `iout` is zero.

    Parameters
    ----------
    sections
        The number of sections, each of a series R and L and a shunt C and G.

    Returns
    -------
    The model, which is linear.
    """
    circuit = Circuit('rlc_line')
    circuit.current_source('iin', 0, 'in', Pulse(0.0, 1e-3, 1e-9, 1e-9), ac=1.0)
    circuit.current_source('iout', 0, 'out', 0.0)
    circuit.resistor('rin', 'in', 'near', 10.0)
    circuit.resistor('rout', 'far', 'out', 10.0)
    add_line(circuit, 'near', 'far', sections)
    circuit.tran(0.2e-9, 200e-9)
    return circuit.to_model(outputs=['v(in)', 'v(out)'])


def add_line(
    circuit: Circuit,
    near: Node,
    far: Node,
    sections: int,
    ohms: float = 2500.0,
    henries: float = 100e-9,
    farads: float = 40e-12,
    siemens: float = 1e-3,
) -> None:
    """Add sections of a series R and L and a shunt C and G, with these totals, and one more C at the near end."""
    count = check_count('sections', sections)
    nodes = [near, *(f'n{k}' for k in range(1, count)), far]
    resistor = Resistor(ohms / count)
    inductor = Inductor(henries / count)
    capacitor = Capacitor(farads / count)
    leak = Resistor(count / siemens) if siemens else None
    circuit.add('c0', (near, 0), capacitor)
    for k in range(1, count + 1):
        circuit.add(f'r{k}', (nodes[k - 1], f'm{k}'), resistor)
        circuit.add(f'l{k}', (f'm{k}', nodes[k]), inductor)
        circuit.add(f'c{k}', (nodes[k], 0), capacitor)
        if leak:
            circuit.add(f'rg{k}', (nodes[k], 0), leak)
