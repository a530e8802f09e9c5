"""The results folder, plots and the report."""
