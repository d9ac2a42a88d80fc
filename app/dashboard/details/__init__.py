"""The tabs beneath the maps."""
