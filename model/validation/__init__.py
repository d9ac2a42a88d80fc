"""Evidence after a fit: held-out scores, beside those of simple methods."""
