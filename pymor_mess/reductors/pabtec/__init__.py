"""PABTEC: passivity-preserving balanced truncation of RLC networks."""
