"""φ as an exact polynomial, its roots, and points on the curve."""
