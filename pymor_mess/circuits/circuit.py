"""The `Circuit` builder."""

from collections.abc import Mapping, Sequence
from typing import Self

from pymor_mess.circuits.flat import FlatCircuit, Node
from pymor_mess.circuits.mna.analyses import Sweep, Transient
from pymor_mess.circuits.mna.model import build_model
from pymor_mess.circuits.mna.probes import top_level_voltages
from pymor_mess.circuits.variation import check_finite, expose
from pymor_mess.core.expressions import Expression, Value, symbol
from pymor_mess.core.garbage import without_garbage_collection
from pymor_mess.core.waveforms import Constant, Waveform
from pymor_mess.devices.diode import Diode, DiodeModel
from pymor_mess.devices.passive import Capacitor, Inductor, Resistor
from pymor_mess.devices.sources import CurrentSource, VoltageSource
from pymor_mess.models.dae import DAEModel
from pymor_mess.timestepping.interface import DAETimeStepper


class Circuit(FlatCircuit):
    """A flat list of elements, with its parameters and analyses. Names ignore case; ground is `0` or `gnd`.

    Values are in SI units, as numbers or as expressions of what `parameter` returns. The methods that add an element
    raise `InputError` if its name is taken.

    Parameters
    ----------
    title
        The name of the circuit, and of its models.

    Attributes
    ----------
    nodes
        The index of each node but ground.
    parameters
        The definition of each parameter.
    models
        The device models that a netlist defines at its top level and uses, by name.
    transient, sweep
        The `Transient` analysis and the AC `Sweep`, if any.
    initial_voltages, guessed_voltages
        By node, as `.ic` and `.nodeset` give them.
    conditions
        The expressions of parameters on which a netlist's `.if` cards were decided, each with its outcome.
    probes, analysis_probes
        The outputs of a model for which none are named: for all analyses, and for each of 'op', 'tran' and 'ac'.
        Without any, these are the top-level node voltages.
    measurements
        A netlist's `.meas` cards. `simulate` evaluates them, and models of the circuit keep them.
    steps
        The values that a netlist's `.step` cards give each stepped quantity, by name.
    """

    def parameter(self, name: str, value: Value) -> Expression:
        """Define a parameter.

        Parameters
        ----------
        name
            Its name.
        value
            Its default: a number, or an expression of other parameters.

        Returns
        -------
        The parameter, for use in the values of elements.
        """
        self.parameters[name.lower()] = value
        return symbol(name.lower())

    def resistor(self, name: str, plus: Node, minus: Node, resistance: Value) -> None:
        """Add a resistor.

        Parameters
        ----------
        name, plus, minus
            The element's name and its two nodes.
        resistance
            In ohms. Zero is a short circuit.
        """
        self.add(name, (plus, minus), Resistor(resistance))

    def capacitor(self, name: str, plus: Node, minus: Node, capacitance: Value) -> None:
        """Add a capacitor.

        Parameters
        ----------
        name, plus, minus
            The element's name and its two nodes.
        capacitance
            In farads.
        """
        self.add(name, (plus, minus), Capacitor(capacitance))

    def inductor(self, name: str, plus: Node, minus: Node, inductance: Value) -> None:
        """Add an inductor.

        Parameters
        ----------
        name, plus, minus
            The element's name and its two nodes.
        inductance
            In henries.
        """
        self.add(name, (plus, minus), Inductor(inductance))

    def voltage_source(self, name: str, plus: Node, minus: Node, value: Waveform | Value, ac: Value = 0.0) -> None:
        """Add a source that sets the voltage of `plus` over `minus`.

        Parameters
        ----------
        name, plus, minus
            The element's name and its two nodes.
        value
            In volts: a constant or a waveform.
        ac
            The amplitude in an AC sweep.
        """
        self.add(name, (plus, minus), VoltageSource(_as_waveform(value), ac_magnitude=ac))

    def current_source(self, name: str, plus: Node, minus: Node, value: Waveform | Value, ac: Value = 0.0) -> None:
        """Add a source whose current flows from `plus` through it to `minus`.

        Parameters
        ----------
        name, plus, minus
            The element's name and its two nodes.
        value
            In amperes: a constant or a waveform.
        ac
            The amplitude in an AC sweep.
        """
        self.add(name, (plus, minus), CurrentSource(_as_waveform(value), ac_magnitude=ac))

    def diode(self, name: str, anode: Node, cathode: Node, model: DiodeModel | None = None, area: Value = 1.0) -> None:
        """Add a junction diode.

        Parameters
        ----------
        name, anode, cathode
            The element's name and its two nodes.
        model
            Its parameters, by default SPICE's.
        area
            A factor on the model's currents and capacitances.
        """
        self.add(name, (anode, cathode), Diode(model or DiodeModel(), area))

    def tran(self, step: Value, stop: Value) -> None:
        """Ask for a transient.

        Parameters
        ----------
        step
            The time between results, in seconds.
        stop
            The end time.
        """
        self.transient = Transient(stop, step)

    def ac(self, count: int, start: Value, stop: Value, spacing: str = 'dec') -> None:
        """Ask for an AC sweep.

        Parameters
        ----------
        count
            The number of frequencies.
        start, stop
            The first and the last, in hertz.
        spacing
            Whether `count` is for each decade (`'dec'`), for each octave (`'oct'`), or in all and with equal steps
            (`'lin'`). Anything else raises `InputError`.
        """
        self.sweep = Sweep(spacing, count, start, stop)

    def with_values(self, values: Mapping[str, float], exposed: Sequence[str] = ()) -> Self:
        """Copy the circuit with new defaults for parameters.

        Parameters
        ----------
        values
            The new defaults by name. The name of an element stands for its value, `model.name` for a parameter of a
            netlist's model, and `temp` for the temperature in °C; each becomes a parameter of the copy.
        exposed
            More such names to make parameters, which keep their values.

        Returns
        -------
        The copy.

        Raises
        ------
        InputError
            For a name that stands for no value, or a value that is not a finite number.
        """
        other = self._copy()
        values = {name.lower(): check_finite(name, value) for name, value in values.items()}
        for name in dict.fromkeys([*values, *map(str.lower, exposed)]):
            if name not in other.parameters:
                other.parameters[name] = expose(name, other)
        other.parameters.update(values)
        return other

    def default_probes(self, analysis: str) -> list[str]:
        """Choose the outputs where none are named.

        Parameters
        ----------
        analysis
            `'op'`, `'tran'` or `'ac'`.

        Returns
        -------
        The probes for this analysis, else those for any, else the top-level node voltages.
        """
        own = [*self.analysis_probes.get(analysis, ()), *self.probes]
        others = [probe for probes in self.analysis_probes.values() for probe in probes]
        return list(dict.fromkeys(own or others)) or top_level_voltages(self.nodes)

    def to_model(
        self,
        parameters: Sequence[str] = (),
        outputs: Sequence[str] | None = None,
        *,
        values: Mapping[str, float] | None = None,
        inputs: Sequence[str] = (),
        time_stepper: DAETimeStepper | None = None,
        points: int | None = None,
        dc: bool = False,
    ) -> DAEModel:
        """Assemble the circuit by modified nodal analysis.

        Parameters
        ----------
        parameters
            The circuit's parameters that become pyMOR parameters. The others are fixed. The name of an R, C, L or DC
            source stands for its value, and `model.name` for a parameter of a netlist's model.
        outputs
            Probes: `v(a)`, `v(a,b)`, `i(V1)`, `ic(Q1)`.
        values
            New default values, under the same names as `parameters`.
        inputs
            Sources that must stay replaceable. Up to 32 sources all do; of more, those with like waveforms are merged.
        time_stepper
            Replaces the adaptive default. Results then come at its steps.
        points
            The number of equally spaced times at which results come, instead of one for each step of `.tran`.
        dc
            Give the sources their DC values instead of their waveforms, as `.op` and `.ac` do.

        Returns
        -------
        The model d/dt q(x) + j(x, t) = B u(t), with these parameters and outputs.

        Raises
        ------
        InputError
            For an unknown parameter, probe or source, a value that is out of range, or a fault in how the elements
            are connected.
        """
        free, inputs = ([name.lower() for name in _as_list(names)] for names in (parameters, inputs))
        circuit = self.with_values(values or {}, free) if values or set(free) - set(self.parameters) else self
        if outputs is None:
            outputs = self.default_probes('tran' if self.transient and not dc else 'ac' if self.sweep else 'op')
        with without_garbage_collection():
            return build_model(circuit, free, _as_list(outputs), inputs, time_stepper, points, dc)


def _as_waveform(value: Waveform | Value) -> Waveform:
    return value if isinstance(value, Waveform) else Constant(value)


def _as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
