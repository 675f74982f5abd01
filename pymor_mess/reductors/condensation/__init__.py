"""Condensation of a circuit's RC networks onto the terminals of its devices."""

from pymor_mess.reductors.registry import register_method

register_method(
    'condense', trainer=f'{__name__}.trainer:CondensingTrainer', competitor=f'{__name__}.trainer:FastCondensingTrainer'
)
