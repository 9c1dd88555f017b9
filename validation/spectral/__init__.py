"""Differential equations and eigenvalues with known answers."""
