"""The figures of a fit, in its report and as files."""
