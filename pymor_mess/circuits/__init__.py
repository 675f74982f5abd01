"""Circuits: the builder, topology, transformations and modified nodal analysis."""
