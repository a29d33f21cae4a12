"""Simulation studies that are too long for the tests, which run short versions of them."""
