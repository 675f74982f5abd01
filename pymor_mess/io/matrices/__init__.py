"""Linear models in MATLAB, NumPy and Matrix Market files."""
