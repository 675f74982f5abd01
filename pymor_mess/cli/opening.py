"""Opening a command's FILE, whatever its kind."""

from pathlib import Path
from typing import Any

from pymor_mess.cli import options
from pymor_mess.core.errors import InputError
from pymor_mess.devices.osdi.user_files import load_osdi
from pymor_mess.io.matrices.variables import is_matrix_file
from pymor_mess.io.replacing import check_not_an_output
from pymor_mess.io.rom.file import is_saved_model, load_rom
from pymor_mess.io.spice.reader import read_netlist


def open_input(
    path: Path,
    coefficients: list[str] | None,
    matrices: list[str] | None,
    ignore: list[str] | None,
    libraries: list[Path] | None = None,
) -> Any:
    """A `Circuit`, a saved model, or the model of a matrix file. The OSDI files `libraries` are loaded first."""
    for library in libraries or ():
        check_not_an_output(library)
        load_osdi(library)
    saved = path.is_file() and is_saved_model(path)
    if not saved and is_matrix_file(path):
        from pymor_mess.io.matrices.reader import read_lti

        terms = options.assignments('--coefficient', coefficients)
        names = options.assignments('--matrix', matrices)
        return read_lti(path, coefficients=terms or None, names=names or None, ignore=ignore or ())
    if not path.exists():
        raise InputError(f'there is no file {path}')
    options.refuse('here: they are for matrix files', coefficient=coefficients, matrix=matrices, ignore=ignore)
    return load_rom(path) if saved else read_netlist(path)
