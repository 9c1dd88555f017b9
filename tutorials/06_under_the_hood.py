# %% [markdown]
# # 6. Under the hood: a walk through the paper
#
# **Problem.** What are a CurveFun's coefficients the coefficients *of*? We follow Fasondini, Olver
# and Xu from polynomials in x to polynomials on a curve, and check each step.
#
# We take φ = (1 − x²)(2 + x)(1.25 − x)(1.5 + x), the weight w = 1 on [−1, 1], and two curves: the
# graph y = φ(x), and the oval y² = φ(x).

# %%
import matplotlib.pyplot as plt
import numpy as np

from curvefun import Basis, Curve, CurveFun, Semiclassical

curves = {m: Curve.from_roots([-1, 1, -2, 1.25, -1.5], m=m) for m in (1, 2)}
phi, errors = curves[1].phi, {}


def phi_of(matrix: np.ndarray) -> np.ndarray:
    return sum(c * np.linalg.matrix_power(matrix, k) for k, c in enumerate(phi.coef))


def check(claim: str, left: np.ndarray, right: np.ndarray) -> None:
    errors[claim] = np.abs(left - right).max()


# %% [markdown]
# ## Two families in x: J(w), R and J(φw)
#
# The orthonormal polynomials p(w) of w are Legendre's, and the tridiagonal J(w) multiplies them by
# x. Those of φw are *semiclassical*, and have no formula. The *raising matrix* links the two by
# p(w) = p(φw)·R. It is the Cholesky factor of φ(J(w)), so it is banded, and it gives J(φw) too.
#
# These are sections of infinite matrices. A product is wrong near the cut, so we compare the rest.

# %%
classical, raised = Semiclassical(curves[2], power=0), Semiclassical(curves[2], power=1)
J, R = classical.jacobi_matrix(20).toarray(), classical.raising_matrix(20).toarray()
J_raised = raised.jacobi_matrix(20).toarray()
grid = np.linspace(-1, 1, 301)
check("p(w) = p(phi w) R", classical.vandermonde(20, grid), raised.vandermonde(20, grid) @ R)
check("R'R = phi(J(w))", (R.T @ R)[:15, :15], phi_of(J)[:15, :15])
check("J(phi w) = R J(w) / R", J_raised[:15, :15], (R @ J @ np.linalg.inv(R))[:15, :15])

# %% [markdown]
# ## P, C and Y
#
# On the graph, every polynomial in x and y is one in x alone, so p(w) is a basis, called P. On the
# oval it is r(x) + y·s(x), and P takes p(w)/√2 and y·p(φw)/√2 in turn.
#
# P is orthonormal, but it is not in order of degree: on the graph, x⁵ is y plus lower powers of x.
# The basis that is in order is Y, from Gram–Schmidt on 1, x, y, x², xy, y², …. The *connection
# matrix* gives Y = P·C. It is banded, so the work to find it grows only as the degree does.
#
# A CurveFun's coefficients are its inner products with the Y.

# %%
degree = 8
for m, curve in curves.items():
    basis = Basis(curve)
    x, y, weights = basis.quadrature(60)
    branch = np.sign(y) if m == 2 else 1
    P, Y = (basis.vandermonde(degree, x, branch, kind=kind) for kind in "PY")
    by_hand = classical.vandermonde(2, x)
    if m == 2:
        by_hand = np.column_stack([by_hand, y * raised.vandermonde(1, x)[:, 0]]) / np.sqrt(2)
    check(f"m = {m}: P starts as it should", P[:, : m + 1], by_hand)
    check(f"m = {m}: Y = P C", Y, P @ basis.connection_matrix(degree))
    check(f"m = {m}: Y is orthonormal", Y.T @ (weights[:, None] * Y), np.eye(basis.size(degree)))
    f = CurveFun(lambda x, y: np.cos(x + y), curve, degree)
    check(f"m = {m}: coeffs = <Y, f>", f.coeffs.values, Y.T @ (weights * np.cos(x + y)))

# %% [markdown]
# ## Jx and Jy
#
# In P, multiplication by x is 𝒳, which is made of J(w) and J(φw). Multiplication by y is 𝒴, which
# is φ(J(w)) on the graph, and is made of R on the oval. The library multiplies in P.
#
# C turns them into Jx and Jy, which do the same in Y. These are block tridiagonal, with a block for
# each degree. They behave as x and y do: they commute, and they satisfy the curve's equation.

# %%
for m, curve in curves.items():
    basis = Basis(curve)
    C, size = basis.connection_matrix(degree + 5), basis.size(degree)
    Jx, Jy = (each.toarray() for each in basis.jacobi_matrices(degree + 5))
    in_p = basis.jacobi_matrices(degree + 5, kind="P")
    check(f"m = {m}: Jy = C' Y C", Jy, (C.T @ in_p[1] @ C).toarray())
    check(f"m = {m}: Jx Jy = Jy Jx", (Jx @ Jy)[:size, :size], (Jy @ Jx)[:size, :size])
    power = np.linalg.matrix_power(Jy, m)
    check(f"m = {m}: Jy^m = phi(Jx)", power[:size, :size], phi_of(Jx)[:size, :size])
    Ax, Bx, _, _ = basis.blocks(3)
    print(f"m = {m}: the blocks of Jx at degree 3 have the shapes {Ax.shape} and {Bx.shape}")
for claim, error in errors.items():
    print(f"{claim:32}to {error:.0e}")

# %%
assert max(errors.values()) < 1e-10

figure, axes = plt.subplots(3, 5, figsize=(16, 9.5), layout="constrained")
axes[0, 0].plot(grid, classical.vandermonde(5, grid))
axes[0, 0].set(title="p(w)", xlabel="x")
axes[0, 1].plot(grid, raised.vandermonde(5, grid))
axes[0, 1].set(title="p(φw)", xlabel="x")
for ax, title, matrix in zip(axes[0, 2:], ["J(w)", "R", "J(φw)"], [J, R, J_raised], strict=True):
    ax.spy(matrix, precision=1e-12, marker="s", markersize=6)
    ax.set_title(title)
for row, (m, curve) in zip(axes[1:], curves.items(), strict=True):
    basis, name = Basis(curve), ("y = φ", "y² = φ")[m - 1]
    for sign, style in [(1, "-"), (-1, "--")][:m]:
        row[0].set_prop_cycle(None)
        row[0].plot(grid, basis.vandermonde(2, grid, sign, kind="P")[:, :5], style)
    row[0].set_xlabel("x" if m == 1 else "x (dashed: the lower branch)")
    basis.plot_connection(degree, ax=row[1])
    basis.plot(4, 2, "color", ax=row[2])
    basis.plot_jacobi(degree, "x", ax=row[3])
    basis.plot_jacobi(degree, "y", ax=row[4])
    for ax, title in zip(row, ["P", "C", "Y[4, 2]", "Jx", "Jy"], strict=True):
        ax.set_title(f"{title} on {name}")
figure.savefig("06_under_the_hood.png", dpi=90)
