"""Condensation of a circuit's RC networks onto the terminals of its devices."""

from pymor_mess.reductors.registry import register_method

_TRAINER = f'{__name__}.trainer:CondensingTrainer'

register_method('condense', trainer=_TRAINER, competitor=_TRAINER)
