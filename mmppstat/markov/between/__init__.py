"""Counts whose state holds through each bin, and may be overdispersed."""
