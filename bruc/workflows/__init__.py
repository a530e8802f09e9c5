"""Whole tasks, from files to files, which the Python API and the command line share."""
