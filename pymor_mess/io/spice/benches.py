"""Reading a test bench with the instances of one subcircuit left out."""

from pathlib import Path

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.flat import GROUND_NAMES
from pymor_mess.core.errors import InputError, NetlistError
from pymor_mess.io.spice.flatten import Flattener, _Batch
from pymor_mess.io.spice.reader import read_netlist_with


def read_bench(path: Path, name: str) -> tuple[Circuit, list[list[str]]]:
    """The circuit without the instances of the subcircuit `name`, and the nodes at the pins of each of these."""
    instances: list[list[str]] = []

    class Omitting(Flattener):
        def _expand(self, batch: _Batch) -> None:
            if batch.outer is None or batch.scope.name.lower() != name.lower():
                super()._expand(batch)
                return
            if batch.multiplier != 1 or batch.bindings != self._parameters.bind(batch.scope, {}, {}, batch.scope.place):
                raise InputError(f'a reduced {name} has no parameters: make the values of this instance its defaults')
            for nodes in batch.pins:
                instances.append(['0' if node in GROUND_NAMES else node for node in nodes])
                self._circuit.node_indices(nodes)

    circuit = read_netlist_with(path, Omitting)
    if not instances or circuit.transient is None:
        raise NetlistError(
            f'{name} is nonlinear, so it is reduced in a test bench: give a netlist with an instance of it, sources, '
            'loads and .tran. To remove its parasitics instead, use `pymor-mess shrink`',
            path,
        )
    return circuit, instances
