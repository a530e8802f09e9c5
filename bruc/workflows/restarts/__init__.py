"""Starting a fit from a checkpoint, or where another fit ended."""
