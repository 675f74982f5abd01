"""Circuit devices, one kind a file."""
