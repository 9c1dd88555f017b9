"""The engine on one series, in the paper's basis.

Where the operator is banded (`sparse`), a problem on a closed curve (`oval`) is solved by
Galerkin's method (`banded`). Any other is solved by `least_squares`, in `solve`, `eigs` and
`evolve`. Both choose their size by `refinement`.
"""
