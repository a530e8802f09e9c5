"""The ways in which inputs reach nodes."""
