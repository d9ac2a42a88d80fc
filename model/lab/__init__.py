"""The lattice lab: simulated fields whose truth is known."""
