"""The cards that bring in the open process kits, and their transistors."""

from support import public_file


def sky130():
    """The kit's cards, an NMOS and a PMOS card with `{}` for the name and nodes, and the supply voltage."""
    folder = public_file('pdk/sky130')
    parts = 'nfet_01v8__mismatch.corner', 'pfet_01v8__mismatch.corner', 'nfet_01v8__tt.pm3', 'pfet_01v8__tt.corner'
    cards = ['.option scale=1u', '.param mc_mm_switch=0', f'.include "{folder}/lod.spice"']
    cards += [f'.include "{folder}/sky130_fd_pr__{part}.spice"' for part in parts]
    nmos = 'x{} sky130_fd_pr__nfet_01v8 w=1.3 l=0.15 nf=2 ad=0.2 as=0.4 pd=2 ps=3'
    pmos = 'x{} sky130_fd_pr__pfet_01v8 w=2.2 l=0.16 ad=0.6 as=0.6 pd=5 ps=5 sa=0.3 sb=0.3'
    return '\n'.join(cards), nmos, pmos, 1.8


def gf180():
    """Like `sky130`. Without the two switches, ngspice would draw the kit's parameters at random."""
    folder = public_file('pdk/gf180')
    cards = f'.include "{folder}/design.ngspice"\n.param sw_stat_global=0 sw_stat_mismatch=0\n'
    cards += f'.lib "{folder}/sm141064.ngspice" typical'
    nmos = 'm{} nmos_3p3 w=1u l=0.28u ad=0.4p as=0.4p pd=3u ps=3u'
    pmos = 'm{} pmos_3p3 w=2u l=0.28u ad=0.8p as=0.8p pd=5u ps=5u'
    return cards, nmos, pmos, 3.3
