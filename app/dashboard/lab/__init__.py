"""The Lattice lab tab."""
