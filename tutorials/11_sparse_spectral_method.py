# %% [markdown]
# # 11. A sparse spectral method, by hand
#
# **Problem.** Lamé's operator is L = −E² + 6k²x², where E = y·d/dx on the closed curve
# y² = (1 − x²)(1 − k²x²). Find its lowest eigenvalues, and solve (L − 20)u = exp(x + y).
#
# `eigs` and `solve` do this for you. Here we write their method out, with SciPy's sparse matrices.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh, spsolve

from curvefun import Basis, Curve, CurveFun, Derivative, solve

# %% [markdown]
# ## The operator as a banded matrix
#
# A function is a column of coefficients in the basis Y, and multiplying by x is the matrix Jx. The
# weight matters for E. With dx/y, the inner product of u and E v is ∮ u dv, so integrating by parts
# makes E skew-symmetric. It raises a degree by at most two here, so it is banded on both sides.
#
# A product of sections lacks the terms beyond the cut. So we multiply larger ones, and then cut.

# %%
k2, degree = 0.25, 20
curve = Curve([1, 0, -1 - k2, 0, k2], weight="dx/y")
basis = Basis(curve)
size = basis.size(degree)

Jx, _ = basis.jacobi_matrices(degree + 2)
E = Derivative(curve, wrt="dx/y").matrix(degree + 2, sparse=True)
L = sparse.csc_array(6 * k2 * Jx @ Jx - E @ E)[:size, :size]

# %% [markdown]
# ## Galerkin's method
#
# Keep the first `size` unknowns and equations. A closed curve needs no boundary conditions, and
# banded elimination takes time in proportion to the size.

# %%
values = np.sort(eigsh(L, 5, sigma=0, v0=np.ones(size))[0])

f = CurveFun(lambda x, y: np.exp(x + y), curve, degree)
coefficients = spsolve(L - 20 * sparse.eye_array(size), f.coeffs.values)
u = CurveFun.from_coeffs(coefficients, curve)

# %% [markdown]
# ## Checks
#
# The five lowest eigenvalues have closed forms. For u, we ask `solve` on the same curve with its
# default weight. The last coefficients of u are tiny, so the degree was high enough.

# %%
root = 2 * np.sqrt(1 - k2 + k2**2)
exact = [2 + 2 * k2 - root, 1 + k2, 1 + 4 * k2, 4 + k2, 2 + 2 * k2 + root]
print("eigenvalues:", values.round(12))

plain = Curve(curve.phi)
x, y = CurveFun.identity(plain)
reference = solve(6 * k2 * x * x - Derivative(plain, wrt="dx/y") ** 2 - 20, np.exp(x + y))
grid = np.linspace(-1, 1, 101)
miss = np.abs(u(grid) - reference(grid)).max() / np.abs(u(grid)).max()
print(f"{L.nnz / size:.1f} entries in a row of L; u differs from that of solve by {miss:.0e}")

# %%
assert np.abs(values - exact).max() < 1e-11
assert miss < 1e-10

figure, axes = plt.subplots(1, 3, figsize=(13, 4.2), layout="constrained")
axes[0].spy(L[:50, :50], precision=1e-10, markersize=3)
u.plot("color", ax=axes[1]).colorbar.set_label("u")
u.plot_coeffs(ax=axes[2])
for ax, title in zip(axes, ["L is banded", "The solution u", "Its coefficients"], strict=True):
    ax.set_title(title)
figure.savefig("11_sparse_spectral_method.png", dpi=110)
