"""Component-wise POD and DEIM, and the structure-preserving reduction of drift-diffusion devices."""
