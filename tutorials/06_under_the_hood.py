# %% [markdown]
# # 6. Under the hood: connection and Jacobi matrices
#
# **Problem.** What are a CurveFun's coefficients the coefficients *of*, and how can it be
# multiplied by x or y without being sampled again?
#
# We take a closed curve with no symmetry in x, y² = (1 − x²)(2 + x)(1.25 − x)(1.5 + x).

# %%
import matplotlib.pyplot as plt
import numpy as np

from curvefun import Basis, Curve, CurveFun

curve = Curve.from_roots([-1, 1, -2, 1.25, -1.5])
basis = Basis(curve)
degree = 10

# %% [markdown]
# ## The basis Y
#
# Make 1, x, y, x², xy, y², … orthonormal on the curve, in that order. The results are Y[n, k]: the
# k-th polynomial of total degree n. In the plane there would be n + 1 of each degree. On the curve,
# y² = φ(x) makes some monomials redundant, and there are never more than 5, the degree of φ.

# %%
print("polynomials of each degree:", np.diff([0] + [basis.size(n) for n in range(degree + 1)]))

x, y, weights = basis.quadrature(60)
Y = basis.vandermonde(degree, x, branch=np.sign(y))
identity = np.eye(basis.size(degree))
errors = {"Y is orthonormal": np.abs(Y.T @ (weights[:, None] * Y) - identity).max()}

# %% [markdown]
# A coefficient is the inner product of the function with one of them.

# %%
f = CurveFun(lambda x, y: np.cos(x + y), curve, degree)
errors["coefficients are inner products"] = np.abs(
    Y.T @ (weights * np.cos(x + y)) - f.coeffs.values
).max()
print("the coefficients of degree 2:", f.coeffs.sel(degree=2).values.round(6))

# %% [markdown]
# ## The connection matrix C
#
# Gram–Schmidt on monomials would be slow and would lose every digit. So curvefun starts from an
# easier orthonormal basis, P, which is made of polynomials in x alone and of y times such
# polynomials. P spans the same functions, but is not ordered by total degree. The two are linked by
# Y = P·C, where C has orthonormal columns and is *banded*. That is why the work to find it grows
# only in proportion to the degree.

# %%
C = basis.connection_matrix(degree)
errors["C has orthonormal columns"] = np.abs((C.T @ C).toarray() - identity).max()
for n in (degree, 10 * degree):
    rows, columns = basis.connection_matrix(n).nonzero()
    print(f"at degree {n}, C reaches {np.abs(rows - columns).max()} places from its diagonal")

# %% [markdown]
# ## The Jacobi matrices
#
# x times a Y of degree n is a combination of those of degree n − 1, n and n + 1, and so is y times
# it. The factors fill two symmetric, block-tridiagonal matrices, Jx and Jy. Multiplying a function
# by y is multiplying its coefficients by Jy, which is what `mul_y` does.

# %%
Jx, Jy = (matrix.toarray() for matrix in basis.jacobi_matrices(degree + 5))
size = basis.size(degree)
product = f.mul_y().coeffs.values
errors["mul_y is Jy"] = np.abs(Jy[: len(product), :size] @ f.coeffs.values - product).max()

# %% [markdown]
# The matrices behave like x and y themselves: they commute, and they satisfy the equation of the
# curve. They are sections of infinite matrices, so this holds only away from the cut edge. That is
# why we took five more degrees than we compare.

# %%
phi_of_Jx = sum(c * np.linalg.matrix_power(Jx, power) for power, c in enumerate(curve.phi.coef))
errors["Jx Jy = Jy Jx"] = np.abs(Jx @ Jy - Jy @ Jx)[:size, :size].max()
errors["Jy Jy = phi(Jx)"] = np.abs(Jy @ Jy - phi_of_Jx)[:size, :size].max()
for claim, error in errors.items():
    print(f"{claim:34}to {error:.0e}")

# %%
assert max(errors.values()) < 1e-11

figure, axes = plt.subplots(2, 2, figsize=(9.5, 8), layout="constrained")
basis.plot(4, 2, "color", ax=axes[0, 0], cmap="coolwarm")
basis.plot_connection(degree, ax=axes[0, 1])
basis.plot_jacobi(degree, "x", ax=axes[1, 0])
basis.plot_jacobi(degree, "y", ax=axes[1, 1])
titles = ["One of the polynomials", "C is banded", "Jx, with a block for each degree", "Jy"]
for ax, title in zip(axes.flat, titles, strict=True):
    ax.set_title(title)
figure.savefig("06_under_the_hood.png", dpi=110)
