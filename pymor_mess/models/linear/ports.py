"""Linear models whose inputs and outputs are the ports of a subcircuit."""

from dataclasses import dataclass, field

import numpy as np
from pymor.algorithms.timestepping import TimeStepper
from pymor.models.iosys import LTIModel
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.checks import check_choice, check_positive
from pymor_mess.core.errors import InputError

#: A current port takes the current into its first pin and gives the voltage; a voltage port does the opposite.
#: A wave port takes (v + R i) / 2 and gives (v - R i) / 2, with the reference impedance R.
KINDS = CURRENT_PORT, VOLTAGE_PORT, WAVE_PORT = 'current', 'voltage', 'wave'
#: Of a subcircuit with fewer elements than this, a simulator's time is not worth a word.
_FEW_ELEMENTS = 1000
_LETTERS = {CURRENT_PORT: 'iv', VOLTAGE_PORT: 'vi', WAVE_PORT: 'ab'}


@dataclass(frozen=True)
class Ports:
    """How a model connects to a circuit.

    Attributes
    ----------
    name, pins
        The subcircuit's name, and its pins in order.
    terminals
        For each port, its two pins. `'0'` is ground.
    kinds
        For each port, `'current'`, `'voltage'` or `'wave'`. Wave ports do not mix with the others.
    impedance
        The reference impedance in ohms.
    global_nodes
        The `.global` nodes that the subcircuit touches. They act as further pins.
    original_elements
        The number of elements in the subcircuit, or 0 if the model comes from none.
    """

    name: str
    pins: tuple[str, ...]
    terminals: tuple[tuple[str, str], ...]
    kinds: tuple[str, ...]
    impedance: float = 50.0
    global_nodes: tuple[str, ...] = ()
    original_elements: int = field(default=0, compare=False)

    def __post_init__(self) -> None:
        check_positive('the reference impedance', self.impedance)
        for kind in self.kinds:
            check_choice('the kind of a port', kind, [WAVE_PORT] if self.waves else KINDS)
        known = {*self.pins, *self.global_nodes, '0'}
        if len(self.terminals) != len(self.kinds) or not all(known.issuperset(pair) for pair in self.terminals):
            raise InputError(f'each port of {self.name} needs a kind and two of its pins')

    @property
    def waves(self) -> bool:
        """Whether the model's transfer function is a scattering matrix."""
        return WAVE_PORT in self.kinds

    @property
    def signs(self) -> np.ndarray:
        """-1 at voltage ports, and +1 at the others."""
        return np.array([-1.0 if kind == VOLTAGE_PORT else 1.0 for kind in self.kinds])

    def why_no_gain(self, order: int | None = None) -> str | None:
        """Judge a reduced model as a replacement for the subcircuit. It couples every port to every port and state.

        Parameters
        ----------
        order
            Its number of states. The default is one for each port, which few networks get by with.

        Returns
        -------
        Why SPICE would be slower with it, or `None` if it would not.
        """
        count = len(self.terminals)
        elements = count * (count + 5) + 2 * (count if order is None else order) * (count + 1)
        if not self.original_elements or elements <= max(self.original_elements, _FEW_ELEMENTS):
            return None
        size = f'at least {elements}' if order is None else f'about {elements}'
        return (
            f'a reduced model of {self.name} would be slower in SPICE than the original: it couples each of its '
            f'{count} ports to all others and to every state, with {size} elements in place of '
            f'{self.original_elements}. For an RC network with many pins, use `pymor-mess shrink`'
        )

    def signal_names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Names for the inputs and the outputs. `i(pin)` flows into the pin; `a` and `b` are the waves in and out."""
        places = [plus if minus == '0' else f'{plus},{minus}' for plus, minus in self.terminals]
        inputs, outputs = (
            tuple(f'{_LETTERS[kind][side]}({place.lower()})' for kind, place in zip(self.kinds, places, strict=True))
            for side in (0, 1)
        )
        return inputs, outputs


class PortModel(LTIModel):
    """A pyMOR `LTIModel` that knows its `ports`.

    One that PABTEC has reduced also has `characteristic_values`, an `error_bound` for its scattering matrix at
    `ports.impedance`, and `checks`: the measured `sampled_error`, `peak_gain`, `largest_real_part` and `asymmetry`.
    """

    def __init__(
        self,
        A: Operator,
        B: Operator,
        C: Operator,
        D: Operator | None = None,
        E: Operator | None = None,
        ports: Ports | None = None,
        error_bound: float | None = None,
        characteristic_values: np.ndarray | None = None,
        checks: dict[str, float] | None = None,
        T: float | None = None,
        initial_data: VectorArray | Operator | None = None,
        time_stepper: TimeStepper | None = None,
        num_values: int | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(
            A, B, C, D, E, T=T, initial_data=initial_data, time_stepper=time_stepper, num_values=num_values, name=name
        )
        if ports is not None and not len(ports.kinds) == self.dim_input == self.dim_output:
            raise InputError(f'{len(ports.kinds)} ports do not fit {self.dim_input} inputs, {self.dim_output} outputs')
        self.ports = ports
        self.error_bound = error_bound
        self.characteristic_values = characteristic_values
        self.checks = checks
        self.input_names, self.output_names = ports.signal_names() if ports else ((), ())
