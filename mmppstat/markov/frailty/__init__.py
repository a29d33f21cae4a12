"""A random multiplier of the rates, for each subject or cluster of subjects."""
