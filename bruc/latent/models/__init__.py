"""One file for each value of `model:`."""
