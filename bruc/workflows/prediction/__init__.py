"""`predict` and `generate`: any expression, on joint draws, at any rows."""
