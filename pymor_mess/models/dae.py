"""`DAEModel`: d/dt q(x) + j(x, t) = B u(t), as a pyMOR model."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from functools import cached_property
from typing import Any
from uuid import uuid4

import numpy as np
from pymor.core.base import ImmutableObject
from pymor.core.exceptions import CacheKeyGenerationError
from pymor.models.interface import Model
from pymor.operators.constructions import IdentityOperator, VectorOperator, ZeroOperator
from pymor.operators.interface import Operator
from pymor.parameters.base import Mu, Parameters
from pymor.tools.progress import add_task
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.measurements.collection import Measurements
from pymor_mess.core.annotations import MuLike
from pymor_mess.core.checks import abridged, check_count, check_positive
from pymor_mess.core.errors import ExtrapolationWarning, InputError
from pymor_mess.core.expressions import Value, bindings_of, evaluate, symbols_of
from pymor_mess.core.interrupts import interruptible
from pymor_mess.models.dae_arguments import input_for, is_default_input, parsed_values
from pymor_mess.models.dae_checks import check_quantities, check_shapes, checked_span
from pymor_mess.models.derivatives import compute_derivatives, entries_of
from pymor_mess.models.indicator import HierarchicalIndicator
from pymor_mess.models.input_functions import InputLike, cache_key, parsed_input
from pymor_mess.models.operating_point import DCSettings, settle, solve_operating_point
from pymor_mess.models.small_signal import linearise
from pymor_mess.models.stability import RestWatch
from pymor_mess.models.validity import TerminalWatch, warn_outside_ranges
from pymor_mess.models.visualizer import plot_trajectories
from pymor_mess.solvers.scales import Unknowns
from pymor_mess.timestepping.inputs import Sources
from pymor_mess.timestepping.interface import DAETimeStepper, Problem, Steps
from pymor_mess.timestepping.linear_steps import fastest_equivalent
from pymor_mess.timestepping.resampling import Resampler
from pymor_mess.timestepping.suitability import check_operators

_TRANSIENT_QUANTITIES = frozenset({'solution', 'output', 'times', 'statistics'})
_WHOLE_RUN = (0.0, 1.0)


class DAEModel(Model):
    """The differential-algebraic system d/dt q(x) + j(x, t) = B u(t) + F(t), y = C(x), for t in [0, T].

    Every part may depend on parameters; q may be nonlinear and singular. With more equations than unknowns, each step
    minimises the residual. If q, j and B are `DeviceOperator`s and there is no F, the model runs compiled.

    Besides pyMOR's quantities, `compute` offers `times` and `statistics`. Outputs alone need no stored trajectory.

    Parameters
    ----------
    T
        The end time, a number or an expression of parameters. `None` for a model without a transient analysis.
    operator, charge
        j and q. The default q is the identity.
    input_operator, sources
        B, and the waveforms that u follows unless an `input` is given.
    rhs
        F, as in pyMOR's `InstationaryModel`.
    initial_data
        x(0), as a VectorArray or a vector-like operator. The default is the DC operating point, found with `dc`.
    dc
        Aids and constraints for the operating point, as a circuit's `.ic` and `.nodeset` give them.
    time_stepper
        A `BDFTimeStepper`, or any other `DAETimeStepper`.
    num_values
        The number of equally spaced times at which results are given. The default is every accepted step.
    output_functional, output_names
        C, and a name for each output.
    unknowns
        Names and physical kinds of the unknowns, for tolerances and messages.
    nominal
        Values for the parameters that a call leaves out.
    trained_ranges
        For a reduced model, the parameter ranges outside which it warns; it also warns of another input.
    compiled
        `False` takes the plain path through pyMOR's interfaces, even for `DeviceOperator`s.
    circuit
        The `Circuit` that this model was assembled from, if any.
    products, error_estimator, visualizer, name
        As in pyMOR's `Model`.
    output_span
        The first and the last of the `num_values` times, as shares of `T`. If `with_` changes `num_values` alone, the
        new times cover the whole run.
    default_input
        u(t) for a call without `input`, in any form that pyMOR takes. It goes before `sources`.
    measurements
        The `.meas tran` cards of the netlist, which `pymor-mess simulate` evaluates.
    """

    def __init__(
        self,
        T: Value | None,
        operator: Operator,
        charge: Operator | None = None,
        input_operator: Operator | None = None,
        sources: Sources | None = None,
        rhs: Operator | VectorArray | None = None,
        initial_data: Operator | VectorArray | None = None,
        dc: DCSettings | None = None,
        time_stepper: DAETimeStepper | None = None,
        num_values: int | None = None,
        output_functional: Operator | None = None,
        output_names: Sequence[str] = (),
        unknowns: Unknowns | None = None,
        nominal: Mapping[str, Any] | None = None,
        trained_ranges: Mapping[str, tuple[float, float]] | None = None,
        compiled: bool = True,
        circuit: Any = None,
        products: Mapping[str, Operator] | None = None,
        error_estimator: ImmutableObject | None = None,
        visualizer: ImmutableObject | None = None,
        name: str | None = None,
        output_span: tuple[float, float] = _WHOLE_RUN,
        default_input: InputLike = None,
        measurements: Measurements | None = None,
    ) -> None:
        self.T = T
        self.operator = operator
        self.charge = IdentityOperator(operator.source) if charge is None else charge
        self.input_operator = input_operator
        self.sources = sources
        self.rhs = _as_operator(rhs)
        self.initial_data = _as_operator(initial_data)
        self.dc = dc or DCSettings()
        self.time_stepper = time_stepper
        self.num_values = None if num_values is None else check_count('num_values', num_values, 2)
        self.output_span = checked_span(output_span)
        self.output_functional = output_functional or ZeroOperator(NumpyVectorSpace(0), operator.source)
        self.dim_output = self.output_functional.range.dim
        self.output_names = tuple(output_names) or tuple(f'y{i}' for i in range(self.dim_output))
        self.unknowns = unknowns
        self.nominal = dict(nominal or {})
        self.trained_ranges = trained_ranges
        self.compiled = compiled
        self.circuit = circuit
        self.measurements = Measurements() if measurements is None else measurements
        self.solution_space = operator.source
        self.linear = operator.linear and self.charge.linear and self.output_functional.linear
        check_shapes(self)

        inherited = Parameters.of(operator, self.charge, self.rhs, self.output_functional).get('input', 0)
        dim_input = inherited if input_operator is None else input_operator.source.dim
        super().__init__(dim_input, products, error_estimator, visualizer, name)
        self.default_input = None if default_input is None else parsed_input(default_input, dim_input)
        self.parameters_internal = {'input': dim_input, 't': 1}
        extras = (self.dc.guess, sources, *(op.offset for op in (self.dc.held, self.dc.hint) if op))
        own = symbols_of(T).union(*(extra.symbols for extra in extras if extra is not None))
        self.parameters_own = dict.fromkeys(own, 1) | {name: np.size(value) for name, value in self.nominal.items()}

    def __str__(self) -> str:
        return f'{self.name}: {self.order} unknowns, {self.dim_input} inputs, {self.dim_output} outputs'

    def with_(self, new_type: type | None = None, **changes: Any) -> DAEModel:
        """A copy of the model, as in pyMOR.

        Parameters
        ----------
        new_type
            The class of the copy, if it is to be another.
        changes
            New values for arguments of the constructor.
        """
        if 'num_values' in changes:
            changes.setdefault('output_span', _WHOLE_RUN)
        return super().with_(new_type, **changes)

    @cached_property
    def computable_quantities(self) -> set[Any]:
        derivatives = {'output_d_mu', *(('solution_d_mu', *entry) for entry in entries_of(self))}
        return {*_TRANSIENT_QUANTITIES, *derivatives, 'solution_error_estimate', 'output_error_estimate'}

    def compute(
        self,
        data: dict[str, Any] | None = None,
        *,
        mu: MuLike | None = None,
        input: InputLike = None,
        **quantities: bool | Sequence[tuple[str, int]],
    ) -> dict[str, Any]:
        """Compute the wanted quantities in one run, as in pyMOR.

        Parameters
        ----------
        data
            Quantities that are known already.
        mu
            Parameter values. Those that are left out take their nominal ones.
        input
            Waveforms by the names of the sources that they replace, or u(t) in any form that pyMOR takes.
        quantities
            `solution`, `output`, `times`, `statistics`, `output_error_estimate`, `output_d_mu` or `solution_d_mu`,
            each as `True`. The last also takes pairs of a parameter's name and an index.

        Returns
        -------
        The quantities by name.

        Raises
        ------
        InputError
            If a parameter is unknown or has no value.
        ConvergenceError
            If there is no operating point, or a step cannot be taken.
        """
        check_quantities(self, quantities)
        mu = self.complete(mu, input)
        if isinstance(input, Mapping) and (quantities.get('output_d_mu') or quantities.get('solution_d_mu')):
            return self._with_input(input).compute(data, mu=mu, **quantities)  # its waveforms may hold parameters
        return super().compute(data, mu=mu, **quantities)

    def visualize(self, U: VectorArray | Sequence[VectorArray], **options: Any) -> Any:
        """Show states by the model's `visualizer`. Without one, plot their first outputs, or unknowns, over time.

        Parameters
        ----------
        U
            States from `solve`, or a tuple of several trajectories.
        options
            Those of the `visualizer`. Without one: `legend`, `title`, the `mu` that sets the times, a `filename` to
            write to in place of a window, and `block` as in Matplotlib's `show`.
        """
        if self.visualizer is None:
            return plot_trajectories(self, U, **options)
        return super().visualize(U, **options)

    def complete(self, mu: MuLike | None = None, input: InputLike = None) -> Mu:
        """Return a `Mu` with all parameters and the input.

        Parameters
        ----------
        mu
            Parameter values. Those that are left out take their nominal ones.
        input
            Waveforms by the names of the sources that they replace, or u(t) in any form that pyMOR takes.
        """
        values = self.given_values(mu)
        if missing := sorted(set(self.parameters) - set(values)):
            raise InputError(f'no value for parameter {abridged(missing)}')
        for name, value in values.items():
            if not callable(value) and not np.isfinite(value).all():
                raise InputError(f'parameter {name} must be finite, got {value}')
        given = Mu(values)
        if 'input' in values and input is None:
            return given
        warn_outside_ranges(self.trained_ranges or {}, given)
        if not self.dim_input:
            if input is not None and (not isinstance(input, Sized) or len(input)):
                raise InputError(f'{self.name} has no inputs, got input={input!r}')
            return given
        used = input_for(self, given, input)
        if input is not None and self.trained_ranges is not None and not is_default_input(self, given, used):
            warnings.warn('the error was not measured for this input', ExtrapolationWarning, stacklevel=3)
        return given.with_(input=used)

    def given_values(self, mu: MuLike | None) -> dict[str, Any]:
        """Return the values in `mu` on top of the nominal ones. Some may be missing.

        Parameters
        ----------
        mu
            Parameter values in any form that pyMOR parses.
        """
        return self.nominal | ({**mu, **mu.time_dependent_values} if isinstance(mu, Mu) else parsed_values(self, mu))

    def end_time(self, mu: MuLike | None = None) -> float:
        """Return T as a number, or raise `InputError` if the model has none.

        Parameters
        ----------
        mu
            Parameter values. Those that are left out take their nominal ones.
        """
        if self.T is None:
            raise InputError(f'{self.name} has no transient analysis: give it an end time and a time-stepper')
        return check_positive('the end time', evaluate(self.T, bindings_of(Mu(self.given_values(mu)))))

    def output_times(self, mu: MuLike | None = None) -> np.ndarray | None:
        """The times at which results come, or `None` if they come at every accepted step.

        Parameters
        ----------
        mu
            Parameter values, on which the end time may depend.
        """
        if self.num_values is None:
            return None
        first, last = self.output_span
        end = self.end_time(mu)
        return np.linspace(first * end, last * end, self.num_values)

    def operating_point(self, mu: MuLike | None = None, input: InputLike = None) -> VectorArray:
        """Return the state that solves j(x, 0) = B u(0) + F(0), or raise `ConvergenceError`.

        Parameters
        ----------
        mu
            Parameter values. Those that are left out take their nominal ones.
        input
            Waveforms by the names of the sources that they replace, or u(t) in any form that pyMOR takes.
        """
        mu = self.complete(mu, input)
        state = solve_operating_point(self._problem(mu, 0.0), self.dc, hold=False)
        TerminalWatch(self.operator, mu).check(state, np.zeros(1))
        return state

    def problem(self, mu: MuLike | None = None, input: InputLike = None) -> Problem:
        """Return the initial value problem, with its initial state, for `steps`.

        Parameters
        ----------
        mu
            Parameter values. Those that are left out take their nominal ones.
        input
            Waveforms by the names of the sources that they replace, or u(t) in any form that pyMOR takes.
        """
        mu = self.complete(mu, input)
        problem = self._problem(mu, self.end_time(mu))
        problem.output_times = self.output_times(mu)
        start = problem.mu.at_time(0.0)
        if self.initial_data is None:
            self._check_operators(self.solution_space.zeros(), start, implicit=True)
            problem.initial = solve_operating_point(problem, self.dc)
        else:
            problem.initial = self.initial_data.as_range_array(start)
            implicit = self.time_stepper is None or self.time_stepper.needs_jacobian
            self._check_operators(problem.initial, start, implicit)
            if self.dc.settle:
                problem.initial = settle(problem)
        return problem

    def steps(self, problem: Problem) -> Iterator[Steps]:
        """Integrate `problem`, and yield the accepted steps in blocks. Nothing is stored.

        Parameters
        ----------
        problem
            From the method of that name.
        """
        if self.time_stepper is None:
            raise InputError(f'{self.name} has no time-stepper')
        watch = TerminalWatch(self.operator, problem.mu)
        # A model whose error was measured against a full one has no need to look for instability itself.
        rest = RestWatch(problem) if self.trained_ranges is None and RestWatch.applies_to(problem) else None
        with interruptible(), add_task(f'Simulating {self.name}', total=1.0) as task:
            for steps in fastest_equivalent(self.time_stepper, problem).integrate(problem):
                watch.check(steps.states, steps.times)
                if rest is not None:
                    rest.observe(steps)
                task.update(steps.times[-1] / problem.end)
                yield steps
        if rest is not None:
            rest.check()

    def outputs_of(self, states: VectorArray, times: np.ndarray, mu: Mu) -> VectorArray:
        """Return the output functional of each state.

        Parameters
        ----------
        states, times
            The states, and the time of each.
        mu
            From `complete`.
        """
        functional = self.output_functional
        timed = getattr(functional, 'uses_devices', False)
        if not timed and {'t', *mu.time_dependent_values}.isdisjoint(functional.parameters):
            return functional.apply(states, mu=mu)
        outputs = functional.range.empty(reserve=len(times))
        for i, t in enumerate(times):
            outputs.append(functional.apply(states[i], mu=mu.at_time(t)))
        return outputs

    def record(
        self, mu: MuLike | None = None, solution: bool = False, observer: Callable[[Steps], None] | None = None
    ) -> dict[str, Any]:
        """Simulate once.

        Parameters
        ----------
        mu
            Parameter values. Those that are left out take their nominal ones.
        solution
            Whether to keep the states.
        observer
            Sees every block of accepted steps, as a `MESSSampler` needs.

        Returns
        -------
        `times`, `output` of shape (outputs, times), `statistics` and, if asked, the `solution`.

        Raises
        ------
        ConvergenceError
            If there is no operating point, or a step cannot be taken.
        """
        problem = self.problem(mu)
        for_outputs, for_states = (Resampler(problem.output_times) for _ in range(2))
        times, outputs, states = [], [], []
        for steps in self.steps(problem):
            found = self.outputs_of(steps.states, steps.times, problem.mu)
            block_times, block = for_outputs.feed(steps.times, found, steps.degrees)
            times.append(block_times)
            outputs.append(block.to_numpy())
            if solution:
                states.append(for_states.feed(*steps)[1])
            if observer is not None:
                observer(steps)
        data: dict[str, Any] = {
            'times': np.concatenate(times),
            'output': np.hstack(outputs),
            'statistics': problem.statistics,
        }
        if solution:
            data['solution'] = self.solution_space.empty(reserve=len(data['times']))
            while states:
                data['solution'].append(states.pop(0))
        return data

    def to_lti(self, mu: MuLike | None = None) -> Model:
        """Return the small-signal model from the inputs to the outputs, as a pyMOR `LTIModel`.

        Parameters
        ----------
        mu
            A nonlinear model is linearised about its operating point at these values. Without them, a linear model in
            device form keeps its parameters.
        """
        return linearise(self, mu)

    def with_time_stepper(self, **changes: Any) -> DAEModel:
        """Return a copy of the model whose time-stepper has other settings.

        Parameters
        ----------
        changes
            New values for arguments of the time-stepper, such as `control=ErrorControl(1e-7)`.
        """
        if self.time_stepper is None:
            raise InputError(f'{self.name} has no time-stepper')
        return self.with_(time_stepper=self.time_stepper.with_(**changes))

    def _with_input(self, input: InputLike) -> DAEModel:
        """The model with `input` as its default."""
        if input is None:
            return self
        if isinstance(input, Mapping) and self.sources is not None:
            return self.with_(sources=self.sources.replaced(input), default_input=None)
        return self.with_(default_input=input)

    def _get_cache_region_and_key(self, key_data: tuple[Any, Mu]) -> tuple[Any, str]:
        quantity, mu = key_data
        try:
            return super()._get_cache_region_and_key((quantity, cache_key(mu) if isinstance(mu, Mu) else mu))
        except CacheKeyGenerationError:
            if isinstance(quantity, str):
                raise
            # pyMOR asserts that a quantity without a key has a plain name. A key that never recurs avoids that.
            return super()._get_cache_region_and_key(uuid4().hex)

    def _compute(self, quantities: set[Any], data: dict[str, Any], mu: Mu) -> None:
        compute_derivatives(self, quantities, data, mu)
        if quantities & _TRANSIENT_QUANTITIES:
            data.update(self.record(mu, solution='solution' in quantities))
            quantities -= _TRANSIENT_QUANTITIES
        if self.error_estimator is None and quantities & {'solution_error_estimate', 'output_error_estimate'}:
            raise InputError(
                f'{self.name} has no error indicator: reduce_model adds one for outputs if it finds a larger model, '
                "and a reductor one for states if its basis grows by extend_basis. pyMOR's reduction_error_analysis "
                'does without if error_estimator=False'
            )
        if 'output_error_estimate' in quantities and isinstance(self.error_estimator, HierarchicalIndicator):
            self._compute_required_quantities({'output'}, data, mu)
            data['output_error_estimate'] = self.error_estimator.output_differences(self, data['output'], mu)
            quantities.remove('output_error_estimate')
        super()._compute(quantities, data, mu)

    def _problem(self, mu: Mu, end: float) -> Problem:
        parts = self.charge, self.operator, mu, self.input_operator, self.rhs, self.unknowns
        return Problem(0.0, end, None, *parts, shunt=self.dc.shunt, compiled=self.compiled)

    def _check_operators(self, state: VectorArray, mu: Mu, implicit: bool) -> None:
        operators = {'operator': self.operator, 'mass': self.charge}
        check_operators(state, mu, operators, {'right-hand side': self.rhs, 'input': self.input_operator}, implicit)


def _as_operator(vector: Operator | VectorArray | None) -> Operator | None:
    return VectorOperator(vector) if isinstance(vector, VectorArray) else vector
