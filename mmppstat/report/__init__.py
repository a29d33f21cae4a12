"""Summaries, and documents as HTML, Markdown and LaTeX. Nothing here knows a model."""
