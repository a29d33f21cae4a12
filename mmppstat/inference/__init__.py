"""Maximising likelihoods, and what follows from a maximum."""
