"""Functions compiled by Numba. Only `CurveFun.compile` imports this."""
