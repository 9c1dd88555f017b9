"""Pencils, Krylov spaces and Ritz pairs: what `eigs` and `evolve` do with a resolvent."""
