"""How far a standard fit can be trusted."""
