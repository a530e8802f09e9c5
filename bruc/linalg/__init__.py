"""Sparse Cholesky factors, their solves and selected inverses, and linear constraints."""
