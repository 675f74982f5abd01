"""Multirate time stepping."""
