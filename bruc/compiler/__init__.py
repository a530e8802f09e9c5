"""From a model file and its data to a Plan."""
