"""Expressions: a whitelist parser, a graph of array operations, and its derivatives."""
