"""Modified nodal analysis of a circuit: its model, its probes and its analyses."""
