"""φ as an exact polynomial: reading it, its roots, and its zeros on the domain."""
