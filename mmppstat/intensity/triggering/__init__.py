"""A background with a hidden chain, on which every event triggers others."""
