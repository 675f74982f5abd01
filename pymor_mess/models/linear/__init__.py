"""Linear models in the frequency domain, with their ports, labels and training records."""
