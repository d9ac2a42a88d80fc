"""From observations and settings to a plan: the projection, lattice, scale and layers."""
