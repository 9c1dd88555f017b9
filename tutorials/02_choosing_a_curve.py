# %% [markdown]
# # 2. From a singular function to a curve
#
# **Problem.** You have a function of x with a kink, a near-kink or a square-root end. Which curve
# makes it smooth, and is there one at all?
#
# The recipe: find the square root, call it y, and take for φ the polynomial under it.
#
# | in your formula | φ | write it as |
# | --- | --- | --- |
# | √(1 − x²) | 1 − x² | y |
# | √((x − a)² + ε²) | roots a ± iε | y |
# | abs(x − a) | (x − a)² | y |
# | x^(3/2) on [0, 1] | x | x·y |
# | √(1 + x)·√(2 − x) | (1 + x)(2 − x) | y |
# | ∛(1 − x²) | 1 − x², with `m=3` | y |
#
# If you have no formula, `approximate` finds the curve. If no curve will do, pieces take over.

# %%
import warnings
from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np

from curvefun import Curve, CurveFun, ResolutionWarning, approximate

points = np.linspace(-1, 1, 2001)

# %% [markdown]
# ## Write the root as y
#
# Take exp(x + √(1 − x²)), on the circle y² = 1 − x². `Curve` takes the coefficients of φ, lowest
# power first.

# %%
circle = Curve([1, 0, -1])
ends = CurveFun(lambda x, y: np.exp(x + y), circle)
print("written with y:", len(ends), "coefficients")

# %% [markdown]
# The curve alone is not enough. Your function is called on both branches, y > 0 and y < 0. If it
# takes its own square root, it is exp(x + |y|), which has corners where the branches meet.
# curvefun then warns, and sets `resolved` to False.


# %%
def expect_failure(function: Callable[..., np.ndarray], curve: Curve) -> CurveFun:
    """Approximate a function that cannot be resolved, and print the warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResolutionWarning)
        result = CurveFun(function, curve)
    assert not result.resolved
    print(f"The warning: {caught[0].message}")
    return result


own_root = expect_failure(lambda x: np.exp(x + np.sqrt(1 - x**2)), circle)

# %% [markdown]
# ## Kinks and near-kinks
#
# |x − a| is the square root of (x − a)². Several kinks in one product share a curve, and so do
# near-kinks, whose roots are complex. `from_roots` keeps y accurate beside the roots, which
# multiplying the factors out would not.

# %%
two_kinks = Curve.from_roots([-0.5, -0.5, 0.3, 0.3])  # y = |x + 0.5|·|x − 0.3|
kinked = CurveFun(lambda x, y: np.cos(3 * x + 8 * y), two_kinks)
exact = np.cos(3 * points + 8 * np.abs((points + 0.5) * (points - 0.3)))
kink_error = np.abs(kinked(points) - exact).max()
print(f"\ntwo kinks: {len(kinked)} coefficients, error {kink_error:.1e}")

# %% [markdown]
# ## A black box
#
# Sometimes there is no formula to rewrite. This routine finds the energy levels of a system whose
# two levels nearly cross. `approximate` finds the curve from the routine's values, and its branch
# points are where the levels would cross: at x = 0.2 ± 0.001i.


# %%
def population(x: float) -> float:
    hamiltonian = [[x - 0.2, 0.001], [0.001, 0.2 - x]]
    return np.exp(-3 * np.linalg.eigvalsh(hamiltonian)[-1])


boxed = approximate(population)
box_error = np.abs(boxed(points) - [population(x) for x in points]).max()
print(f"black box: {len(boxed)} coefficients, error {box_error:.1e}")
print("its branch points:", boxed.curve.branch_points.round(8))

# %% [markdown]
# The result holds on the upper branch only. You can ask for that yourself with `branch=+1`, when a
# formula is singular on the branch that you do not need. Here 1/(1 + y) has poles where y = −1.

# %%
neck = Curve.from_roots([0.2 + 0.001j, 0.2 - 0.001j])
upper_only = CurveFun(lambda x, y: 1 / (1 + y), neck, branch=+1)
print(f"pole on the other branch: {len(upper_only)} coefficients")

# %% [markdown]
# ## When no curve will do
#
# A curve has only one y, so it cannot mend a jump, a logarithm, or two *different* roots, as in
# √(1 + x) + √(1 − x). One series then converges only slowly, and warns. With `split=True`,
# curvefun holds the function in pieces instead, and every method works as before.

# %%
print()
two_roots = expect_failure(lambda x, y: np.sqrt(1 + x) + np.sqrt(1 - x), circle)
pieces = CurveFun(lambda x: np.sqrt(1 + x) + np.sqrt(1 - x), Curve.interval(-1, 1), split=True)
pieces_error = abs(pieces.integrate() - 8 * np.sqrt(2) / 3)
print(f"in pieces, the integral is right to {pieces_error:.0e}")

# %% [markdown]
# The coefficients tell the cases apart. On the right curve they plunge to rounding level.
# Otherwise they fall like a power of the degree: a straight line on these axes.

# %%
assert max(kink_error, box_error, pieces_error) < 1e-12

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
ends.plot(ax=left, branch=+1, label="square-root ends")
kinked.plot(ax=left, branch=+1, label="two kinks")
boxed.plot(ax=left, label="black box")
left.set(xticks=[-1, -0.5, 0, 0.5, 1], title="Three functions, each smooth on its curve")

ends.plot_coeffs(ax=right, label="exp(x + y)")
own_root.truncate(1000).plot_coeffs(ax=right, color="C3", label="exp(x + √(1 − x²))")
two_roots.truncate(1000).plot_coeffs(ax=right, color="C4", label="√(1 + x) + √(1 − x)")
right.set(xscale="log", xlim=(0.9, 1100), ylim=(1e-16, 10), title="Coefficients on the circle")
figure.savefig("02_choosing_a_curve.png", dpi=110)
