"""The failures and warnings that the package reports."""

from pathlib import Path

from pymor.core.exceptions import NewtonError


class InputError(ValueError):
    """An argument or a file is not valid. The message names the cause."""


class NetlistError(InputError):
    """A netlist is not valid, or uses something that is not supported.

    Parameters
    ----------
    message
        The cause.
    file, line
        Where it is, if known. They begin the text of the error, and are kept as attributes.
    """

    def __init__(self, message: str, file: str | Path | None = None, line: int | None = None) -> None:
        place = ':'.join(str(part) for part in (file, line) if part is not None)
        super().__init__(f'{place}: {message}' if place else message)
        self.file = file
        self.line = line


class ModelFileError(InputError):
    """A saved model is damaged, or comes from a newer format."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the command that installs it."""


class ConvergenceError(NewtonError):
    """An iteration did not converge, so there is no result."""


class PymorMessWarning(UserWarning):
    """Base of the package's warnings."""


class AccuracyWarning(PymorMessWarning):
    """A result is returned, but its accuracy is below what was asked or is not known."""


class ExtrapolationWarning(AccuracyWarning):
    """A reduced model is used outside the range that it was trained on."""


class PerformanceWarning(PymorMessWarning):
    """The result is right, but computing it is slower than it could be."""


class NetlistWarning(PymorMessWarning):
    """A part of a netlist that does not change the circuit was passed over."""
