# %% [markdown]
# # 1. Quick start
#
# **Problem.** Approximate, to full precision on [−1, 1],
#
#     g(x) = sin(10x + 20·√(x² + ε²)),   ε = 10⁻⁶.
#
# The square root is almost |x|, so g has a near-kink at 0, and polynomials in x converge very
# slowly. But call the root y, and g is sin(10x + 20y): a perfectly smooth function of the point
# (x, y), which moves on the curve y² = x² + ε². curvefun expands it in polynomials of x *and* y.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.fft import dct

from curvefun import Curve, CurveFun

eps = 1e-6
curve = Curve([eps**2, 0, 1])  # y² = ε² + 0·x + 1·x², on [−1, 1]
f = CurveFun(lambda x, y: np.sin(10 * x + 20 * y), curve)

# %% [markdown]
# The length was chosen for you. The curve has two branches, y = +√… and y = −√…, and f covers
# both. `f(x)` evaluates on the upper one, where it is g. Calculus is done on the series.

# %%
print(f"g(0.3)           = {f(0.3):.14f}")
print(f"integral of g    = {f.integrate(branch=+1):.14f}")
print(f"number of roots  = {len(f.roots(branch=+1))}")

# %% [markdown]
# ## The coefficients
#
# The polynomials are orthonormal on the curve, and are called Y[n, k]. Here n is the degree, and k
# counts within it. `coeffs` is an xarray with those labels. `mul_x` and `mul_y` multiply f by x and
# by y, which adds one degree.

# %%
print(f"\nf has degree {f.degree}, x·f has {f.mul_x().degree} and y·f has {f.mul_y().degree}")
print("the coefficients of degree 3:", f.coeffs.sel(degree=3).values)

# %% [markdown]
# ## Against a plain Chebyshev series
#
# Both are tested on points that crowd towards x = 0. The branches nearly touch there, in a *neck*.


# %%
def g(x: np.ndarray) -> np.ndarray:
    return np.sin(10 * x + 20 * np.hypot(x, eps))


neck = np.geomspace(eps / 10, 0.01, 100)
points = np.concatenate([np.linspace(-1, 1, 1001), neck, -neck])


def chebyshev_error(length: int) -> float:
    """The largest error of the interpolant of g in this many Chebyshev points."""
    coefficients = dct(g(np.cos(np.pi * (np.arange(length) + 0.5) / length))) / length
    coefficients[0] /= 2
    return np.abs(np.polynomial.chebyshev.chebval(points, coefficients) - g(points)).max()


def curve_error(series: CurveFun) -> float:
    return np.abs(series(points) - g(points)).max()


plain = {length: chebyshev_error(length) for length in 2 ** np.arange(2, 17)}

print(f"\n{'':18}{'coefficients':>12}{'largest error':>15}")
print(f"{'curvefun':18}{len(f):12,}{curve_error(f):15.1e}")
for length, error in [(len(f), chebyshev_error(len(f))), max(plain.items())]:
    print(f"{'Chebyshev series':18}{length:12,}{error:15.1e}")

# %%
assert len(f) <= 160 and curve_error(f) < 1e-13

figure, (left, middle, zoom, right) = plt.subplots(
    1, 4, figsize=(12, 3.4), width_ratios=(1, 1.1, 0.85, 1), layout="constrained"
)

f.plot(ax=left, branch=+1, legend=False)
left.plot(0, f(0), "o", markersize=14, markerfacecolor="none", color="black")
left.set(ylabel="g(x)", title="sin(10x + 20√(x² + 10⁻¹²))\nnearly has a kink at x = 0")

f.plot("color", ax=middle)
middle.plot(0, 0, "o", markersize=14, markerfacecolor="none", color="black")
middle.set(title="On the curve y² = x² + 10⁻¹²\nit is sin(10x + 20y): smooth")

curve.plot(ax=zoom, limits=(-4 * eps, 4 * eps), color="black")
zoom.annotate("", (0, -eps), (0, eps), arrowprops={"arrowstyle": "<->"})
zoom.text(0.4 * eps, 0, "2·10⁻⁶", va="center")
zoom.text(0, 3.2 * eps, "upper branch", ha="center")
zoom.text(0, -3.6 * eps, "lower branch", ha="center")
zoom.set(xticks=[], yticks=[], xlabel="", ylabel="", title="The circled neck,\nmagnified")

shorter = [f.truncate(degree) for degree in range(2, f.degree, 2)] + [f]
right.loglog(list(plain), list(plain.values()), ".-", color="C3")
right.loglog([len(s) for s in shorter], [curve_error(s) for s in shorter], ".-", color="C0")
right.text(400, 0.2, "Chebyshev", color="C3")
right.text(200, 1e-13, "curvefun", color="C0")
right.set(xlabel="number of coefficients", ylabel="largest error")
right.set(title=f"{len(f)} coefficients give\nan error of {curve_error(f):.0e}")

figure.savefig("01_quickstart.png", dpi=110)
print("\nSaved 01_quickstart.png")
