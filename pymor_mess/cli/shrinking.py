"""`pymor-mess shrink`."""

import json
from pathlib import Path

from pymor_mess.cli import options
from pymor_mess.core.checks import check_fraction, check_positive
from pymor_mess.io.replacing import check_writable, replacing
from pymor_mess.io.spice.extracted.shrink import shrink_netlist


def run(file: Path, out: Path, tol: str, fmax: str, merge: bool, report_file: Path | None) -> None:
    if report_file is not None:
        check_writable(report_file)
    tolerance = check_fraction('--tol', options.number('--tol', tol))
    frequency = check_positive('--fmax', options.number('--fmax', fmax))
    report = shrink_netlist(file, out, tol=tolerance, fmax=frequency, merge=merge)
    print(report)
    if report_file is not None:
        with replacing(report_file) as temporary:
            temporary.write_text(json.dumps(report.as_dict(), indent=2) + '\n')
