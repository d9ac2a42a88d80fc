"""Determinant-free Hamiltonian Monte Carlo, on background threads."""
