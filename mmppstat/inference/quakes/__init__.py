"""Likelihoods of catalogues: ETAS, stress release and the cluster filter."""
