"""A fitted run: its draws, its predictions and its file."""
