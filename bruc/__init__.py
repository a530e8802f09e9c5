"""Latent Gaussian models with non-linear predictors, fitted by iterated INLA."""
