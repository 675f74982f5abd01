"""`.if` and the distributions of process kits, on circuits whose currents follow from Ohm's law."""

import pytest

import pymor_mess as pm

CELL = """
.subckt cell a n=1
.if (n == 1)
r1 a 0 1
.elseif (n < 4)
.param r={10*n}
.if (n == 2)
r1 a 0 {r}
.else
r1 a mid {r}
r2 mid 0 {r}
.endif
.else
.model sheet r r={100*n}
r1 a 0 sheet
.endif
.ends
"""


@pytest.fixture
def read(tmp_path):
    def read(cards):
        (tmp_path / 'deck.sp').write_text(f'title\nv1 1 0 1\n{cards}\n.end\n')
        return pm.read_netlist(tmp_path / 'deck.sp')

    return read


def conductance(circuit, **values):
    return -pm.simulate(circuit, 'op', ['i(v1)'], values=values).values.item()


def test_each_instance_takes_its_own_branch(read):
    circuit = read(CELL + '\n'.join(f'x{n} 1 cell n={n}' for n in range(1, 6)))
    assert conductance(circuit) == pytest.approx(1 + 1 / 20 + 1 / 60 + 1 / 400 + 1 / 500)


@pytest.mark.parametrize(('corner', 'resistance'), [(0, 2), (1, 7), (2, 8)])
def test_branches_at_the_top_level_define_what_later_cards_use(read, corner, resistance):
    circuit = read(f"""
        .if (corner == 0)
        .param r=2
        .else
        .param r={{2+corner}}
        .endif
        .if(r > 2)
        r2 2 0 4
        .subckt unused a
        .ends
        .else
        v2 2 0 0
        .endif
        .if (0)
        this is no card
        .endif
        r1 1 2 {{r}}
        .param corner={corner}""")
    assert conductance(circuit) == pytest.approx(1 / resistance)


def test_a_condition_ends_a_recursion(read):
    ladder = '.subckt s a n=1\nr1 a 0 {n}\n.param next={n-1}\n.if (n > 1)\nx1 a t k={next}\n.endif\n.ends\n'
    ladder += '.subckt t a k=1\nx1 a s n={k}\n.ends\n'
    assert conductance(read(ladder + 'x1 1 s n=3')) == pytest.approx(1 + 1 / 2 + 1 / 3)
    with pytest.raises(pm.NetlistError, match='levels of subcircuits'):
        read(ladder.replace('n > 1', '1') + 'x1 1 s n=0.5')


def test_a_parameter_cannot_leave_the_branch_that_was_read(read):
    circuit = read(CELL + '.param size=5\nx1 1 cell n={size}')
    assert conductance(circuit, size=8) == pytest.approx(1 / 800)
    with pytest.raises(pm.InputError, match=r'size an \.if of the netlist chooses other cards'):
        conductance(circuit, size=2)
    with pytest.raises(pm.InputError, match='size cannot vary'):
        circuit.to_model(['size'])


@pytest.mark.parametrize(
    ('cards', 'message'),
    [
        ('.if (1)\nr1 1 0 1', r':3: \.if has no \.endif'),
        ('.endif', r':3: \.endif has no \.if'),
        ('.if (1)\n.else\n.elseif (1)\n.endif', r':5: \.elseif follows the \.else'),
        ('.if (missing)\n.endif', ':3: the parameter missing is not defined'),
        ('.if (temper > 50)\n.endif', 'cannot depend on the temperature'),
        ('.if (1)\n.subckt a b\n.endif\n.ends', r'\.ends has no \.subckt'),
    ],
)
def test_faulty_conditionals_are_refused(read, cards, message):
    with pytest.raises(pm.NetlistError, match=message):
        read(cards)


@pytest.mark.parametrize('call', ['agauss(4, 1, 3)', 'gauss(4, 0.1, 3)', 'aunif(4, 1)', 'unif(4, 0.1)', 'limit(4, 1)'])
def test_a_distribution_takes_its_nominal_value(read, call):
    assert conductance(read(f'r1 1 0 {{{call}}}')) == pytest.approx(1 / 4)
