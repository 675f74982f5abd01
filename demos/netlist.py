"""Write grid.sp, a netlist to try the other commands on."""

from pathlib import Path

import pymor_mess as pm


def run(quick: bool, folder: Path) -> None:
    netlist = Path(__file__).with_name('grid.sp').read_bytes()
    path = folder / 'grid.sp'
    if path.exists() and path.read_bytes() != netlist:
        raise pm.InputError(f'{path} exists and holds something else: move it, or name another folder with --out')
    path.write_bytes(netlist)
    print(f'wrote {path}, an RC grid with {len(pm.read_netlist(path))} elements')
