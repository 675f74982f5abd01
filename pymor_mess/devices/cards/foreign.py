"""The parameters on vendors' `.model` cards that belong to other simulators or levels, and what becomes of them."""

import warnings
from collections.abc import Collection, Mapping

from pymor_mess.core.errors import AccuracyWarning
from pymor_mess.core.expressions import Value

Parameters = Mapping[str, Value | str]

_FAMILIES = {
    'pnp': 'npn',
    'lpnp': 'npn',
    'pjf': 'njf',
    'pmos': 'nmos',
    'vdmosn': 'vdmos',
    'vdmosp': 'vdmos',
    'res': 'r',
    'cap': 'c',
    'ind': 'l',
    **dict.fromkeys(('csw', 'vswitch', 'iswitch'), 'sw'),
}


def _zeros(names: str) -> dict[str, float]:
    return dict.fromkeys(names.split(), 0.0)


_SLOPES = 'tbf tbr tikf tikr tirb tnc tne tnf tnr tvaf tvar titf ttf ttr tmje tmjc tmjs tns tis tise tisc tiss'
#: What ngspice has added to the diode and the bipolar transistor, each with the value that turns it off. Other values
#: take a model of the extra `foundry`.
_EXTENSIONS = {
    'd': _zeros('rsw ikp tlev tlevc cta ctc ctp tpb tvj tphp jtun jtunsw vp xw xm xp lm lp wm wp') | {'ns': 1.0},
    'npn': {
        **_zeros('rco ibe ibc tlev tlevc ctc cte cts tvjc tvje tvjs'),
        **{f'{name}{order}': 0.0 for name in _SLOPES.split() for order in (1, 2)},
    },
}
#: Parameters that only shape an effect which the card has not turned on, or only noise.
_DEPENDENT = {
    'd': ('ntun', 'xtitun', 'keg', 'gap1', 'gap2', 'xom', 'xoi', 'rth0', 'cth0'),
    'npn': ('vo', 'gamma', 'qco', 'quasimod', 'vg', 'cn', 'd', 'rth0'),
    'r': ('lf', 'wf'),
}
#: With these values a parameter has no effect in the simulator that it is from.
_NEUTRAL = {
    'd': _zeros('ibvl tbv1 tbv2 tikf') | {'nbvl': 1.0},
    'npn': _zeros('cbcp cbep ccsp') | {'xcjc2': 1.0, 'xcjs': 1.0},
    'njf': _zeros('isr alpha vk') | {'nr': 2.0, 'm': 0.5, 'mj': 0.5},
    'nmos': _zeros('rg rb tt wd xl xw jssw ldif hdif rsc rdc cta ctp pta ptp tlev tlevc utra') | {'n': 1.0},
    'vdmos': _zeros('oneway'),
    'c': _zeros('vc1 vc2'),
    'l': _zeros('il1 il2'),
    'sw': _zeros('td lser vser'),
}
#: What ngspice passes over wherever its model lacks it: the parameters of PSpice, LTspice, HSPICE and other levels.
_UNMODELLED = {
    'd': 'ibvl nbvl tbv1 tbv2 tikf ppk',
    'npn': 'bvcbo nbvcbo tbvcbo1 tbvcbo2 bvbe ibvbe nbvbe xcjc2 xcjs vers vrev',
    'njf': 'isr nr alpha vk m mj',
    'nmos': (
        'lambda xj nfs vmax ucrit uexp utra delta eta theta kappa neff xqc fc ld nss is cbd cbs kp '
        'rg rb rds n tt pbsw jssw wd xl xw dw dl del lmin lmax wmin wmax '
        'acm ldif hdif rsc rdc capop php jsw cjgate cta ctp pta ptp tlev tlevc tcv bex trd trs lmlt wmlt sfvtflag'
    ),
    'vdmos': 'w l subslope',
}


def has_extensions(card_type: str, parameters: Parameters) -> bool:
    """Whether a card turns on an effect that ngspice has added to SPICE's model of this type."""
    extensions = _EXTENSIONS.get(_FAMILIES.get(card_type, card_type), {})
    return any(parameters[name] != extensions[name] for name in extensions.keys() & parameters.keys())


def without_foreign(card_type: str, parameters: Parameters, unknown: Collection[str]) -> dict[str, Value | str]:
    """The `parameters` but those of the `unknown` ones that need no refusal.

    One that may have an effect in another simulator, but has none in ngspice, gives an `AccuracyWarning`.
    """
    family = _FAMILIES.get(card_type, card_type)
    neutral = _EXTENSIONS.get(family, {}) | _NEUTRAL.get(family, {})
    idle = [name for name in unknown if name in _DEPENDENT.get(family, ()) or parameters[name] == neutral.get(name)]
    unmodelled = [name for name in unknown if name not in idle and name in _UNMODELLED.get(family, '').split()]
    if unmodelled:
        listed = ', '.join(unmodelled).upper()
        message = f'the {card_type.upper()} model parameter {listed} has no effect here, as in ngspice 39'
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    return {name: value for name, value in parameters.items() if name not in idle and name not in unmodelled}
