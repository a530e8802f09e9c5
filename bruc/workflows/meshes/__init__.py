"""A model's meshes, built, drawn and judged without a fit."""
