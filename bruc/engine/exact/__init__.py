"""`accuracy: high`: the posterior of the non-linear model itself."""
