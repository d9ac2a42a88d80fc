"""The maps of the Fit tab, and the controls around them."""
