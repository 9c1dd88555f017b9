"""Functions in pieces, and all that works on panels: integrals, roots and inverses."""
