"""A nonlinear subcircuit as a smaller circuit of plain elements, for other simulators."""
