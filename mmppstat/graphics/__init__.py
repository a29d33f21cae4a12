"""Figures from plain frames. Importing a module here imports matplotlib."""
