"""Running our command and ngspice as whole processes."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

NGSPICE_CAP = float(os.environ.get('NGSPICE_CAP', 120))


def ours(*arguments: object) -> str:
    command = [sys.executable, '-m', 'pymor_mess', *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def table(csv: str) -> np.ndarray:
    return np.loadtxt(csv.splitlines()[1:], delimiter=',').T


def ngspice_version() -> str | None:
    if shutil.which('ngspice') is None:
        return None
    text = subprocess.run(['ngspice', '-v'], capture_output=True, text=True, check=True).stdout
    return re.findall(r'ngspice-\S+', text)[0] + (' with KLU' if 'KLU' in text else ', no KLU')


def ngspice(deck: Path, cap: float = NGSPICE_CAP) -> tuple[float, np.ndarray | None]:
    """The time of a batch run and its printed table; or the cap and `None`. It uses KLU if ngspice has it."""
    (deck.parent / '.spiceinit').write_text('option klu\n')
    command = ['ngspice', '-b', deck.name]
    start = time.perf_counter()
    try:
        text = subprocess.run(command, cwd=deck.parent, capture_output=True, text=True, timeout=cap).stdout
    except subprocess.TimeoutExpired:
        return cap, None
    seconds = time.perf_counter() - start
    columns: dict[str, dict[str, float]] = {}
    names: list[str] = []
    for words in map(str.split, text.splitlines()):  # it prints a few columns at a time, in pages
        if words[:2] == ['Index', 'time']:
            names = words[1:]
        elif len(words) == len(names) + 1 and words[0].isdecimal():
            for name, value in zip(names, words[1:], strict=True):
                columns.setdefault(name, {})[words[0]] = float(value)
    return seconds, np.array([list(column.values()) for column in columns.values()])
