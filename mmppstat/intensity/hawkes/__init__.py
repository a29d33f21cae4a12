"""Hawkes processes with an exponential kernel."""
