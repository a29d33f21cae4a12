"""What a fit says of its terms: tests, smooth curves, and predictions for new covariates."""
