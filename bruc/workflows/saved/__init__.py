"""A fit in its results folder: how it is kept, what it was made from, and what is read back from it."""
