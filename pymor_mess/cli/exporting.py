"""`pymor-mess export`."""

import warnings
from pathlib import Path

from pymor_mess.cli import options
from pymor_mess.core.errors import AccuracyWarning, InputError
from pymor_mess.io.matrices.writer import write_mat
from pymor_mess.io.rom.file import load_rom, read_manifest
from pymor_mess.io.spice.export import export_spice
from pymor_mess.io.touchstone import is_touchstone, write_touchstone
from pymor_mess.models.linear.affine_system import is_frequency_domain
from pymor_mess.models.reduced_subcircuit import ReducedSubcircuit

_SPICE_SUFFIXES = ('.sp', '.cir', '.spice', '.net', '.sub', '.lib', '.inc', '.ckt')


def run(
    file: Path, out: Path, settings: list[str] | None, band: str | None, points: int | None, ports: str | None, z0: str
) -> None:
    model = load_rom(file)
    mu = options.settings(settings) or None
    if isinstance(model, ReducedSubcircuit):
        if out.suffix.lower() not in _SPICE_SUFFIXES:
            raise InputError(
                f'{file} is a nonlinear subcircuit, which can only be written as SPICE, to a name like X.sp'
            )
    elif not is_frequency_domain(model):
        raise InputError(
            f'{file} is not a linear model for the frequency domain: reduce with --subckt or --method ipsue'
        )
    if is_touchstone(out):
        impedance = options.number('--z0', z0)
        write_touchstone(model, out, mu=mu, band=options.band(band), points=points, kind=ports, z0=impedance)
        return
    options.refuse('here: they are for Touchstone files', band=band, points=points, ports=ports)
    if out.suffix.lower() == '.mat':
        write_mat(model, out, mu=mu)
    elif out.suffix.lower() in _SPICE_SUFFIXES:
        options.refuse('for a SPICE subcircuit: reduce at those values instead', set=settings)
        export_spice(model, out)
        _warn_if_missed(file)
    else:
        raise InputError(f'cannot tell the format of {out}: its name must end in .sp, .mat or .s1p, .s2p, ...')


def _warn_if_missed(file: Path) -> None:
    report = read_manifest(file).get('report')
    if report is not None and not report['converged']:
        message = f'{file} missed its tolerance of {report["tolerance"]:g}: `pymor-mess info` gives its error'
        warnings.warn(message, AccuracyWarning, stacklevel=2)
