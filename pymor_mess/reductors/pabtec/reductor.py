"""PABTEC, after Reis and Stykel, "PABTEC: Passivity-preserving balanced truncation for electrical circuits"."""

from pymor.core.base import BasicObject
from pymor.models.iosys import LTIModel

from pymor_mess.core.annotations import MuLike
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear.ports import PortModel
from pymor_mess.reductors.pabtec.truncation import Truncator


class PABTECReductor(BasicObject):
    """Passivity-preserving balanced truncation of an RLC network, with a bound for the error at all frequencies.

    Parameters
    ----------
    fom
        A linear circuit model, a model from `read_port_model`, or an `LTIModel` in MNA form with C = B'. Each source
        of a circuit is a port, whatever its probes: a current source gives the voltage by which it raises the node
        that it feeds, and a voltage source the current that it delivers.
    impedance
        The reference impedance of the scattering matrix in ohms. The default is that of a port model, or else a
        typical impedance of the ports.
    mu
        The parameter values of a parametric `fom`.

    Attributes
    ----------
    ports
        The ports, with their `kinds` and the reference `impedance`.

    Raises
    ------
    InputError
        If `fom` is not a linear, passive and reciprocal network. The message names an element where it can.
    """

    def __init__(self, fom: LTIModel | DAEModel, *, impedance: float | None = None, mu: MuLike | None = None) -> None:
        self._truncator = Truncator(fom, impedance, mu)
        self.fom, self.ports = fom, self._truncator.ports

    def reduce(self, r: int | None = None, tol: float | None = None) -> PortModel:
        """Reduce to an order, or to the lowest order whose error bound meets a tolerance.

        Parameters
        ----------
        r
            The order. The result has a lower one if the network needs fewer states.
        tol
            Instead of `r`, the bound on the error: the spectral norm of the difference of the scattering matrices.

        Returns
        -------
        An `LTIModel` that is stable, passive, reciprocal and exact at DC. It has `ports`, an `error_bound` and the
        `characteristic_values`.

        Raises
        ------
        ConvergenceError
            For a network that does not compress.
        """
        return self._truncator.model(self._truncator.truncate(r, tol))
