"""Priors, intensity forms, samplers and the posterior."""
