"""Cross-validation, and the comparison of fits by their predictive scores."""
