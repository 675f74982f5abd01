"""Drift-diffusion devices on meshes in two and three dimensions, full and reduced."""
