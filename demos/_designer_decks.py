"""Netlists of thirteen kinds of circuit that designers bring, with their parasitics, at any size.

Every deck has two `.param` knobs and `.print` outputs, and ngspice runs it too.
"""

import math
import random
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import pymor_mess as pm

MOS = """\
.model nch nmos level=1 vto=0.45 kp=200u gamma=0.4 phi=0.8 lambda=0.08 tox=4n cgso=0.3n cgdo=0.3n cj=1m cjsw=0.2n
.model pch pmos level=1 vto=-0.45 kp=70u gamma=0.4 phi=0.8 lambda=0.1 tox=4n cgso=0.3n cgdo=0.3n cj=1m cjsw=0.2n"""
BJT = """\
.model qn npn is=1e-15 bf=150 vaf=80 ikf=0.1 rb=20 cje=2p cjc=1p tf=0.3n tr=10n
.model qp pnp is=1e-15 bf=80 vaf=50 ikf=0.1 rb=20 cje=2p cjc=1.5p tf=0.6n tr=20n"""


class Deck:
    """Cards, and parts whose pins `extract` spreads over an RC tree for each net, as a layout extractor does."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.cards: list[str] = []
        self.parts: list[tuple[str, list[str], str]] = []
        self.count = 0

    def card(self, *lines: str) -> None:
        self.cards += lines

    def name(self, letter: str) -> str:
        self.count += 1
        return f'{letter}{self.count}'

    def part(self, letter: str, pins: str, rest: str) -> None:
        self.parts.append((self.name(letter), pins.split(), rest))

    def two(self, letter: str, a: str, b: str, value: float | str) -> None:
        text = value if isinstance(value, str) else f'{value:.5g}'
        self.card(f'{self.name(letter)} {a} {b} {text}')

    def about(self, value: float, spread: float = 0.3) -> float:
        return value * self.random.uniform(1 - spread, 1 + spread)

    def mos(self, pins: str, model: str, w: float, length: float = 0.18, fingers: int = 1) -> None:
        w /= fingers
        for _ in range(fingers):
            self.part(
                'm',
                pins,
                f'{model} w={w:.4g}u l={length}u ad={0.4 * w:.4g}p as={0.4 * w:.4g}p '
                f'pd={w + 0.8:.4g}u ps={w + 0.8:.4g}u',
            )

    def inverter(self, a: str, y: str, w: float, vdd: str = 'vdd', vss: str = '0') -> None:
        self.mos(f'{y} {a} {vss} {vss}', 'nch', w)
        self.mos(f'{y} {a} {vdd} {vdd}', 'pch', 2.5 * w)

    def extract(self, nets: Sequence[str], nodes: float, ohms: float, farads: float, coupling: float = 0.3) -> None:
        """Give each net a tree of `nodes` nodes with about these totals, and couple it to the net before it."""
        nodes = max(int(nodes), 2)
        trees: dict[str, list[str]] = {}
        previous: list[str] = []
        for net in nets:
            tree = trees[net] = [net] + [f'{net}_{i}' for i in range(1, nodes)]
            for i in range(1, nodes):
                parent = i - 1 if self.random.random() < 0.9 else self.random.randrange(i)
                self.two('r', tree[parent], tree[i], self.about(ohms / nodes))
                self.two('c', tree[i], '0', self.about(farads / nodes))
                if previous and self.random.random() < coupling:
                    self.two('c', tree[i], previous[i], self.about(farads / nodes))
            previous = tree
        self.parts = [
            (name, [self.random.choice(trees[p]) if p in trees else p for p in pins], rest)
            for name, pins, rest in self.parts
        ]

    def mesh(self, prefix: str, side: int, ohms: float, farads: float, ground: str = '0') -> Callable[[], str]:
        """Add a square RC mesh, and return a function that picks one of its nodes."""
        for i in range(side):
            for j in range(side):
                here = f'{prefix}{i}_{j}'
                if i + 1 < side:
                    self.two('r', here, f'{prefix}{i + 1}_{j}', self.about(ohms))
                if j + 1 < side:
                    self.two('r', here, f'{prefix}{i}_{j + 1}', self.about(ohms))
                self.two('c', here, ground, self.about(farads))
        return lambda: f'{prefix}{self.random.randrange(side)}_{self.random.randrange(side)}'

    def text(self, title: str) -> str:
        parts = [f'{name} {" ".join(pins)} {rest}' for name, pins, rest in self.parts]
        return '\n'.join([title, *self.cards, *parts, '.end'])


def amplifier(d: Deck, plus: str, minus: str, out: str, fingers: int) -> None:
    """The bias and the first stage of a CMOS op-amp."""
    d.card('ib vdd nb 20u')
    d.mos('nb nb 0 0', 'nch', 8, 1, fingers)
    d.mos('tail nb 0 0', 'nch', 16, 1, fingers)
    d.mos(f'x {minus} tail 0', 'nch', 16, 0.5, fingers)
    d.mos(f'{out} {plus} tail 0', 'nch', 16, 0.5, fingers)
    d.mos('x x vdd vdd', 'pch', 16, 0.5, fingers)
    d.mos(f'{out} x vdd vdd', 'pch', 16, 0.5, fingers)


def opamp(d: Deck, size: int) -> None:
    """Two-stage CMOS op-amp with a gain of 2, slewing and settling"""
    d.card(
        '.param amp=0.2 cl=2p',
        MOS,
        'vdd vdd 0 1.8',
        'vref ref 0 0.9',
        'vin inp 0 pulse(0.9 {0.9+amp} 20n 2n 2n 180n 400n)',
        'cl out 0 {cl}',
    )
    amplifier(d, 'inp', 'fb', 'y', 4)
    d.mos('out y vdd vdd', 'pch', 96, 0.5, 8)
    d.mos('out nb 0 0', 'nch', 48, 1, 8)
    d.part('r', 'y z', '1.5k')
    d.part('c', 'z out', '1.5p')
    d.part('r', 'out fb', '20k')
    d.part('r', 'fb ref', '20k')
    d.extract(['inp', 'fb', 'nb', 'tail', 'x', 'y', 'z', 'out'], size / 8, 200, 60e-15)
    d.card('.tran 0.4n 400n', '.print tran v(out) v(fb)')


def bjtamp(d: Deck, size: int) -> None:
    """Three-stage bipolar class-AB amplifier in feedback, with a sine"""
    d.card(
        '.param amp=0.5 rl=200', BJT, 'vcc vcc 0 12', 'vee vee 0 -12', 'vin inp 0 sin(0 {amp} 200k)', 'rl out 0 {rl}'
    )
    for pins, model, copies in (
        ('nb nb vee', 'qn', 1),
        ('tail nb vee', 'qn', 1),
        ('y inp tail', 'qn', 2),
        ('x fb tail', 'qn', 2),
        ('x x vcc', 'qp', 2),
        ('y x vcc', 'qp', 2),
        ('hi y vcc', 'qp', 2),
        ('lo nb vee', 'qn', 3),
        ('hi hi mid', 'qn', 4),
        ('lo lo mid', 'qp', 4),
        ('vcc hi en', 'qn', 6),
        ('vee lo ep', 'qp', 6),
    ):
        for _ in range(copies):
            d.part('q', pins, model)
    for pins, value in (('0 nb', '12k'), ('en out', '3'), ('ep out', '3'), ('out fb', '9k'), ('fb 0', '1k')):
        d.part('r', pins, value)
    d.part('c', 'y hi', '47p')
    d.extract(['inp', 'fb', 'nb', 'tail', 'x', 'y', 'hi', 'mid', 'lo', 'en', 'ep', 'out'], size / 12, 5, 2e-12)
    d.card('.tran 15n 15u', '.print tran v(out) i(vcc)')


def clocktree(d: Deck, size: int) -> None:
    """Clock tree of buffers and RC wires, with a fan-out of 3"""
    d.card('.param vdd=1.8 slew=80p', MOS, 'vdd vdd 0 {vdd}', 'vin clk 0 pulse(0 {vdd} 0.1n {slew} {slew} 0.9n 2n)')
    depth = max(round(math.log(size / 50, 3)), 1)
    level, nets = ['clk'], []
    for k in range(depth + 1):
        branches = [(parent, f't{k}x{3 * i + j}') for i, parent in enumerate(level) for j in range(3 if k else 1)]
        for parent, net in branches:
            d.inverter(parent, f'{net}m', 2)
            d.inverter(f'{net}m', net, 6)
        level = [net for _, net in branches]
        nets += level
    for net in level:
        d.part('c', f'{net} 0', f'{d.about(60e-15, 0.6):.4g}')
    d.extract(nets, size / len(nets), 300, 80e-15)
    d.card('.tran 2p 2n', f'.print tran v({level[0]}) v({level[len(level) // 2]}) v({level[-1]})')


def ring(d: Deck, size: int) -> None:
    """Ring oscillator of 11 stages with parasitics, started by an enable"""
    d.card('.param vdd=1.8 cl=10f', MOS, 'vdd vdd 0 {vdd}', 'vin en 0 pulse(0 {vdd} 0.1n 50p 50p 1 2)', 'cl n5 0 {cl}')
    for pins, model, w in (
        ('n0 n10 s 0', 'nch', 2),
        ('s en 0 0', 'nch', 2),
        ('n0 n10 vdd vdd', 'pch', 2.5),
        ('n0 en vdd vdd', 'pch', 2.5),
    ):
        d.mos(pins, model, w)
    for k in range(10):
        d.inverter(f'n{k}', f'n{k + 1}', 1)
    d.extract([f'n{k}' for k in range(11)], size / 11, 300, 15e-15)
    d.card('.tran 10p 6n', '.print tran v(n5) v(n10)')


def chain(d: Deck, size: int) -> None:
    """Inverter chain with RC wires"""
    stages = max(size // 25, 2)
    d.card(
        '.param vdd=1.8 slew=50p',
        MOS,
        'vdd vdd 0 {vdd}',
        f'vin n0 0 pulse(0 {{vdd}} 0.1n {{slew}} {{slew}} {stages * 25}p 1)',
    )
    for k in range(stages):
        d.inverter(f'n{k}', f'n{k + 1}', d.about(1.0))
    d.extract([f'n{k + 1}' for k in range(stages)], 25, 200, 10e-15)
    d.card(f'.tran {stages / 10:g}p {stages * 100}p', f'.print tran v(n{stages // 2}) v(n{stages})')


def sram(d: Deck, size: int) -> None:
    """SRAM column: a write to one cell and a read of another, over RC bit lines"""
    cells = max(size // 12, 4)
    d.card(
        '.param vdd=1.8 cbl=20f',
        MOS,
        'vdd vdd 0 {vdd}',
        'c0a bl0 0 {cbl}',
        'c0b br0 0 {cbl}',
        'vin pre 0 pulse(0 {vdd} 0.2n 50p 50p 1.2n 2.5n)',
        'vwe we 0 pulse(0 {vdd} 0.3n 50p 50p 0.9n 1)',
        'vw1 wa 0 pulse(0 {vdd} 0.4n 50p 50p 0.7n 1)',
        'vw2 wb 0 pulse(0 {vdd} 2.9n 50p 50p 0.7n 1)',
    )
    for line in ('bl', 'br'):
        d.mos(f'{line}0 pre vdd vdd', 'pch', 10)
        for i in range(4 * cells):
            d.two('r', f'{line}{i}', f'{line}{i + 1}', d.about(0.5))
            d.two('c', f'{line}{i + 1}', '0', d.about(0.05e-15))
    d.mos('bl0 we 0 0', 'nch', 6)
    for k in range(cells):
        word = {cells - 1: 'wa', cells // 2: 'wb'}.get(k, '0')
        for q, other, line in ((f'q{k}', f'p{k}', 'bl'), (f'p{k}', f'q{k}', 'br')):
            d.mos(f'{q} {other} 0 0', 'nch', d.about(0.6, 0.05))
            d.mos(f'{q} {other} vdd vdd', 'pch', d.about(0.3, 0.05))
            d.mos(f'{line}{4 * k + 4} {word} {q} 0', 'nch', d.about(0.35, 0.05))
        high, low = ('q', 'p') if k == cells - 1 or d.random.random() < 0.5 else ('p', 'q')
        d.card(f'.ic v({high}{k})={{vdd}} v({low}{k})=0')
    d.card('.tran 5p 5n', f'.print tran v(bl0) v(br0) v(q{cells - 1})')


def grid(d: Deck, size: int) -> None:
    """Power grid with package inductance and switching inverter loads"""
    side = max(round(math.sqrt(0.85 * size)), 3)
    d.card('.param lpkg=0.3n slew=80p', MOS, 'vdd sup 0 1.8', 'vin clk 0 pulse(0 1.8 0.1n {slew} {slew} 0.9n 2n)')
    anywhere = d.mesh('g', side, 0.5, 200e-12 / side**2)
    for k, (i, j) in enumerate(((0, 0), (0, side - 1), (side - 1, 0), (side - 1, side - 1))):
        d.card(f'lp{k} sup b{k} {{lpkg}}', f'rp{k} b{k} g{i}_{j} 0.3')
    for k in range(max(size // 80, 1)):
        d.two('r', 'clk', f'a{k}x0', d.about(2e3, 0.9))
        for stage in range(3):
            d.inverter(f'a{k}x{stage}', f'a{k}x{stage + 1}', 2.0 * 2**stage, anywhere())
            d.two('c', f'a{k}x{stage + 1}', '0', d.about(30e-15 * 2**stage, 0.6))
    d.card('.tran 2p 2n', f'.print tran v(g{side // 2}_{side // 2}) v(g1_1) i(vdd)')


def nltl(d: Deck, size: int) -> None:
    """Low-loss nonlinear transmission line with varactors, which sharpens an edge"""
    n = max(size // 3, 4)
    d.card(
        '.param amp=3 rl=50',
        '.model dv d is=1e-14 cjo=1.6p vj=0.7 m=0.5',
        f'vin in 0 pulse(0 {{amp}} 0.1n {n * 8}p {n * 8}p {n * 10}p 1)',
        'rs in n0 50',
        f'rl n{n} 0 {{rl}}',
    )
    for k in range(n):
        d.card(f'l{k} n{k} m{k} 2.5n', f'r{k} m{k} n{k + 1} 0.05', f'd{k} 0 n{k + 1} dv')
    d.card(f'.tran {n / 10:g}p {n * 100}p', f'.print tran v(n{n // 2}) v(n{n})')


def pump(d: Deck, size: int) -> None:
    """Dickson charge pump of 6 stages with clock drivers and parasitics, starting up"""
    d.card(
        '.param vdd=1.8 rl=200k',
        MOS,
        'vdd vdd 0 {vdd}',
        'vin ck 0 pulse(0 {vdd} 1n 0.5n 0.5n 9.5n 20n)',
        'rl p7 0 {rl}',
        'cl p7 0 2p',
    )
    d.inverter('ck', 'f0', 20)
    d.inverter('f0', 'f1', 20)
    for k in range(7):
        source = f'p{k}' if k else 'vdd'
        d.mos(f'{source} {source} p{k + 1} 0', 'nch', 20, fingers=2)
        if k < 6:
            d.part('c', f'p{k + 1} f{k % 2}', '1p')
    d.extract(['f0', 'f1', *(f'p{k + 1}' for k in range(7))], size / 9, 60, 50e-15)
    d.card('.tran 0.1n 100n', '.print tran v(p7) v(p3)')


def buck(d: Deck, size: int) -> None:
    """Synchronous buck converter with fingered switches on metal meshes, starting up"""
    side = max(round(math.sqrt(size / 2)), 3)
    d.card(
        '.param ton=40n rl=4',
        MOS,
        'vdd sup 0 3.3',
        'lp sup pk 0.5n',
        'rp pk s0_0 0.05',
        'rd sup pk 2',
        'vin gp 0 pulse(3.3 0 8n 2n 2n {ton} 100n)',
        'vgn gn 0 pulse(3.3 0 4n 2n 2n {ton+8n} 100n)',
        f'lo w{side - 1}_{side - 1} out 200n',
        'co out 0 50n',
        'rl out 0 {rl}',
    )
    supply, switch = d.mesh('s', side, 0.02, 1e-9 / side**2), d.mesh('w', side, 0.02, 10e-12 / side**2)
    for k in range(12):
        top = supply()
        d.card(f'rgp{k} gp gp{k} {d.about(40):.4g}', f'rgn{k} gn gn{k} {d.about(40):.4g}')
        d.mos(f'{switch()} gp{k} {top} {top}', 'pch', 1500, 0.35)
        d.mos(f'{switch()} gn{k} 0 0', 'nch', 600, 0.35)
    d.card('.tran 0.3n 300n', '.print tran v(out) i(lo)')


def ldo(d: Deck, size: int) -> None:
    """Low-dropout regulator that feeds a grid with load steps"""
    side = max(round(math.sqrt(size)), 3)
    d.card(
        '.param iload=10m cdec=1n',
        MOS,
        'vdd vdd 0 1.8',
        'vref ref 0 0.9',
        'cd g0_0 0 {cdec}',
        f'rf1 g{side // 2}_{side // 2} fb 10k',
        'rf2 fb 0 30k',
        'cc y g0_0 10p',
        'rb g0_0 0 1k',
    )
    amplifier(d, 'ref', 'fb', 'y', 1)
    anywhere = d.mesh('g', side, 0.3, 100e-12 / side**2)
    for _ in range(16):
        d.mos(f'{anywhere()} y vdd vdd', 'pch', 100, 0.25)
    for k in range(8):
        d.card(f'il{k} {anywhere()} 0 pulse(0 {{iload/8}} {100 + 30 * k}n 10n 10n 700n 1)')
    d.card('.tran 2n 2u', f'.print tran v(g{side // 2}_{side // 2}) v(g{side - 1}_1)')


def esd(d: Deck, size: int) -> None:
    """Pad ring with ESD diodes and RC-triggered rail clamps, under a human-body pulse"""
    pads = max(size // 40, 4)
    d.card(
        '.param vhbm=2000 rbus=0.03',
        MOS,
        '.model de d is=1e-13 rs=0.8 cjo=0.4p tt=0.1n',
        'vin hbm 0 exp(0 {vhbm} 1n 3n 10n 150n)',
        'rh hbm pad1 1.5k',
        f'rg s{16 * (pads // 2)} 0 0.1',
        'rk d0 0 10k',
    )
    for i in range(16 * pads):
        for rail in 'ds':
            d.two('r', f'{rail}{i}', f'{rail}{(i + 1) % (16 * pads)}', f'{{{d.about(1.0):.4g}*rbus}}')
        d.two('c', f'd{i}', f's{i}', d.about(0.2e-12))
    for k in range(pads):
        top, bottom = f'd{16 * k}', f's{16 * k}'
        d.card(f'du{k} pad{k} {top} de', f'dd{k} {bottom} pad{k} de', f'cp{k} pad{k} 0 1p', f'rp{k} pad{k} 0 1meg')
        if k % 4 == 0:
            d.card(f'rt{k} {top} t{k} 200k', f'ct{k} t{k} {bottom} 3p')
            d.inverter(f't{k}', f'u{k}', 10, top, bottom)
            d.mos(f'{top} u{k} {bottom} {bottom}', 'nch', 800, 0.25)
    d.card('.tran 0.3n 300n', '.print tran v(pad1) v(d0)')


def pv(d: Deck, size: int) -> None:
    """Photovoltaic strings with bypass diodes, under a passing shadow"""
    strings = max(size // 120, 1)
    d.card(
        f'.param shade=0.7 rl={4 / strings:.4g}',
        '.model dc d is=1e-9 n=1.2 cjo=20u',
        '.model db d is=1e-6 n=1.1',
        'vin pos 0 pwl(0 -0.3 1 1.3)',
        'rl out 0 {rl}',
        'cl out 0 1m',
    )
    for s in range(strings):
        node = ['0'] + [f'n{s}_{k}' for k in range(1, 60)] + ['out']
        for k in range(60):
            place = (k / 60 + s / strings) / 2
            d.card(
                f'b{s}_{k} {node[k]} j{s}_{k} i={d.about(8.0, 0.03):.4g}*(1-shade*exp(-(v(pos)-{place:.4g})'
                f'*(v(pos)-{place:.4g})*100))',
                f'd{s}_{k} j{s}_{k} {node[k]} dc',
                f'rp{s}_{k} j{s}_{k} {node[k]} 30',
                f'rs{s}_{k} j{s}_{k} {node[k + 1]} 4m',
            )
            if k % 20 == 0:
                d.card(f'db{s}_{k} {node[k]} {node[k + 20]} db')
    d.card('.tran 1m 1', '.print tran v(out) v(n0_20)')


KINDS = {
    kind.__name__: kind for kind in (opamp, bjtamp, ldo, esd, pump, buck, grid, clocktree, ring, chain, sram, nltl, pv)
}


def netlist(kind: str, size: int, seed: int = 0) -> str:
    """The netlist of one of the `KINDS`, with about `size` nodes. The `seed` varies the layout and the values."""
    deck = Deck(seed)
    KINDS[kind](deck, size)
    return deck.text(KINDS[kind].__doc__ or kind) + '\n'


def circuit(kind: str, size: int, seed: int = 0) -> pm.Circuit:
    """The same as a `Circuit`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f'{kind}.sp')
        path.write_text(netlist(kind, size, seed))
        return pm.read_netlist(path)
