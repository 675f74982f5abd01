"""Post-layout netlists, which are edited as text: their devices pass through without being understood."""
