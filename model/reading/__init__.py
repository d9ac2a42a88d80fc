"""From a file to observations."""
