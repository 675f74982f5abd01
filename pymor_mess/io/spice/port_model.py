"""A passive subcircuit of a netlist as a scattering model."""

from collections.abc import Mapping
from pathlib import Path

from pymor_mess.circuits.port_model import PortNetwork, with_shorts
from pymor_mess.io.spice.reader import Subcircuit, read_subcircuit
from pymor_mess.models.linear.ports import PortModel


def read_port_model(
    path: str | Path, name: str, *, values: Mapping[str, float] | None = None, impedance: float = 50.0
) -> PortModel:
    """Read a `.subckt` of R, L, C and K elements as an `LTIModel` whose transfer function is its scattering matrix.

    Each pin and each global node is a port against ground. In a part that does not touch node 0, the pin with the most
    elements serves as ground instead.

    Parameters
    ----------
    path
        The netlist or library.
    name
        The subcircuit's name.
    values
        New values for parameters, under the names that `Circuit.with_values` takes.
    impedance
        The reference impedance of all ports, in ohms.

    Returns
    -------
    The model, which knows the names of its pins.

    Raises
    ------
    InputError
        If there is no such subcircuit, it has no port, or an element of it is active or nonlinear.
    """
    return port_model_of(read_subcircuit(path, name), values, impedance)


def port_model_of(found: Subcircuit, values: Mapping[str, float] | None, impedance: float = 50.0) -> PortModel:
    """See `read_port_model`."""
    circuit = with_shorts(found.circuit.with_values(values) if values else found.circuit)
    shared = [node for node in found.global_nodes if node in circuit.nodes]
    return PortNetwork(circuit, found.name, found.pins, shared).model(impedance)
