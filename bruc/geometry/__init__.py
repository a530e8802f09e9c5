"""Meshes, finite elements, neighbour graphs and integration schemes."""
