"""Inference on a Plan: latent modes, hyperparameters, iteration and integration."""
