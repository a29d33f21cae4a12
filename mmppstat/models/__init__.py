"""The models and their results: thin layers over events, kernels and inference."""
