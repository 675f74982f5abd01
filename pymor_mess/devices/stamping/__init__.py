"""What devices add their equations to."""
