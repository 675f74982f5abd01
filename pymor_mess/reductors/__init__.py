"""Reduction methods, one a folder, their registry, and the tolerance-driven `reduce_model` over it."""
