"""What each figure shows, described apart from how it is drawn."""
