"""Inference for models with a hidden Markov chain, on top of the engine."""
