"""What a fit knows: marginals, criteria, draws and predictions."""
