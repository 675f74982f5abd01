"""The drift-diffusion diode, full and reduced."""
