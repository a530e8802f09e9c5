"""The model file: its keys, and loading it with errors that name the line."""
