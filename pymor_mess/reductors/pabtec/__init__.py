"""PABTEC: passivity-preserving balanced truncation of RLC networks."""

from pymor_mess.reductors.registry import register_method

register_method(
    'pabtec',
    trainer=f'{__name__}.trainer:PABTECTrainer',
    frequency_domain=f'{__name__}.driver:reduce_by_pabtec',
    keeps_passivity=True,
)
