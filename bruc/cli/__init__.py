"""The bruc command."""
