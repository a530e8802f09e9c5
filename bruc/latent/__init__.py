"""Latent models: how inputs reach nodes, and the nodes' Gaussian prior."""
