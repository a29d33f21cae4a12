"""What is new in the data: how surprising each count is, and a filter for a live feed."""
