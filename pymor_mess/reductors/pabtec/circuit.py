"""PABTEC for circuits with a few nonlinear elements, after Steinbrecher and Stykel, "Model order reduction of
nonlinear circuit equations"."""

from collections.abc import Callable
from functools import partial

import numpy as np
from pymor.core.base import BasicObject
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.algorithms.block_diagonal import block_diagonal_realisation
from pymor_mess.algorithms.state_space import StateSpace
from pymor_mess.circuits.decoupling import Decoupling
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.devices.wave_port import ScatteringBlock
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.pabtec.truncation import Truncation, Truncator
from pymor_mess.reductors.training.candidate import Candidate

_MAX_PORTS = 48
_STATE_OUTPUT_WEIGHT = 2.0**-100


class PABTECCircuitReductor(BasicObject):
    """Reduces the linear passive network of a circuit with PABTEC, and couples the other elements to it again.

    It needs no simulation, so the result holds for any input. Each node at which a source, a probe, a nonlinear element
    or one that depends on a parameter touches the network costs a port.

    Parameters
    ----------
    fom
        A model from `Circuit.to_model`.
    impedance
        The reference impedance of the ports in ohms. The default is a typical impedance of the network.

    Attributes
    ----------
    linear_model
        The network's scattering model.
    error_bound
        For the last result of `reduce`, the bound for that scattering matrix. It does not bound the outputs' error.

    Raises
    ------
    InputError
        If `fom` has no circuit or no linear network, or the network needs more than 48 ports.
    """

    def __init__(self, fom: DAEModel, *, impedance: float | None = None) -> None:
        self.fom = fom
        self._decoupling = Decoupling(fom)
        network = self._decoupling.network
        if len(network.terminals) > _MAX_PORTS:
            raise InputError(
                f'the linear network of {fom.name} needs {len(network.terminals)} ports, at {abridged(network.pins)}, '
                f'and PABTEC takes {_MAX_PORTS}: it suits few sources, probes, nonlinear elements and varied ones'
            )
        if impedance is None:
            impedance = Truncator(network.model(50.0)).network.typical_impedance()
        self.linear_model = network.model(impedance)
        self._truncator = Truncator(self.linear_model)
        self._last: Candidate | None = None
        self.error_bound: float | None = None

    def reduce(self, r: int | None = None, tol: float | None = None) -> DAEModel:
        """Reduce the linear network, and couple the other elements to it.

        Parameters
        ----------
        r
            The number of states of the network.
        tol
            Instead of `r`, the bound on the error of the network's scattering matrix.

        Returns
        -------
        The model of the whole circuit.

        Raises
        ------
        ConvergenceError
            For a network that does not compress.
        """
        self._last = self.candidate(r, tol)
        self.error_bound = self._last.details['error_bound']
        return self._last.rom

    def reconstruct(self, u: VectorArray) -> VectorArray:
        """The full states for states of the last model from `reduce`.

        Parameters
        ----------
        u
            A VectorArray of reduced states.

        Returns
        -------
        A VectorArray in the full model's solution space.

        Raises
        ------
        InputError
            If `reduce` has not been called, or its last model has another dimension.
        """
        if self._last is None:
            raise InputError('call reduce() before reconstruct()')
        if u.dim != self._last.rom.order:
            raise InputError(f'the states have dimension {u.dim}, the last reduced model has {self._last.rom.order}')
        return self.fom.solution_space.from_numpy(self._last.reconstruct(u.to_numpy()))

    def candidate(self, r: int | None = None, tol: float | None = None) -> Candidate:
        """Like `reduce`, with the reconstruction and the figures of the network's model.

        Parameters
        ----------
        r, tol
            As for `reduce`.

        Returns
        -------
        An object with the `rom`, its `reconstruct` for arrays, and the `details`.
        """
        truncation = self._truncator.truncate(r, tol)
        ports = self._truncator.ports
        A, B, C, D = truncation.system.scaled(-1.0)
        # The balanced states become further outputs, too faint to sway the realisation.
        watched = StateSpace(
            A, B, np.vstack([C, _STATE_OUTPUT_WEIGHT * np.eye(len(A))]), np.vstack([D, np.zeros(B.shape)])
        )
        modal = block_diagonal_realisation(watched)
        m = len(D)
        block = ScatteringBlock('linear', modal._replace(C=modal.C[:m], D=modal.D[:m]), ports.impedance)
        rom = self._decoupling.recoupled(block)
        reconstruct = self._reconstruction(
            rom, block, truncation, np.hstack([modal.C[m:], modal.D[m:]]) / _STATE_OUTPUT_WEIGHT
        )
        details = {'network_order': len(modal.A), 'ports': m, 'impedance': ports.impedance}
        return Candidate(rom, reconstruct, details | {'error_bound': truncation.bound})

    def _reconstruction(
        self, rom: DAEModel, block: ScatteringBlock, truncation: Truncation, balanced: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """`balanced` maps the block's unknowns to the states of `truncation`."""
        assert self.fom.unknowns is not None
        assert rom.unknowns is not None
        network = self._decoupling.network
        from_states, from_waves = truncation.balancing.states(len(balanced))
        full, reduced = ({name: i for i, name in enumerate(u.names)} for u in (self.fom.unknowns, rom.unknowns))
        inner = from_states @ balanced
        inner[:, -from_waves.shape[1] :] += from_waves
        inner *= 2 / np.sqrt(block.impedance)
        inner_rows = [full[name] for name in network.unknowns]
        own = [reduced[name] for name in block.unknowns()]
        raised = [(f'v({node})', f'v({reference})') for node, reference in network.references.items()]
        copied = [(name, name) for name in reduced if name in full]
        lifts, copies = (
            np.array([(full[to], reduced[source]) for to, source in pairs if source in reduced], int).reshape(-1, 2)
            for pairs in (raised, copied)
        )
        return partial(_reconstruct, len(full), inner_rows, inner, own, lifts, copies)


def _reconstruct(
    size: int,
    rows: list[int],
    inner: np.ndarray,
    own: list[int],
    lifts: np.ndarray,
    copies: np.ndarray,
    states: np.ndarray,
) -> np.ndarray:
    full = np.zeros((size, states.shape[1]))
    full[rows] = inner @ states[own]
    full[lifts[:, 0]] += states[lifts[:, 1]]
    full[copies[:, 0]] = states[copies[:, 1]]
    return full
