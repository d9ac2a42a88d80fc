"""The plots that Explore, Validate and the Lattice lab share."""
