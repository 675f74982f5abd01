"""Fewer parasitic resistors and capacitors between the same devices."""
