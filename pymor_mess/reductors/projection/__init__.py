"""Galerkin and GNAT, with gappy sampling of the nonlinear terms."""
