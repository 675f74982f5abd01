"""Galerkin and GNAT, with gappy sampling of the nonlinear terms."""

from pymor_mess.reductors.registry import register_method

# The two compete as one, so that they share the analysis of the snapshots.
register_method(
    'galerkin', trainer=f'{__name__}.trainer:GalerkinTrainer', competitor=f'{__name__}.trainer:ProjectionTrainer'
)
register_method('gnat', trainer=f'{__name__}.trainer:GNATTrainer')
