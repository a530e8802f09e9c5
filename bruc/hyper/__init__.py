"""Hyperparameters: their unbounded scales and their priors."""
