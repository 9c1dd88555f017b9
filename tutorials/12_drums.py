# %% [markdown]
# # 12. Drums
#
# **Problem.** A skin is stretched over an egg-shaped rim, and another over a dumbbell. At what
# frequencies do they sound, and how do they move? And what if the skin is a closed shell?
#
# A mode u with the frequency ω has −Δu = ω²u inside the rim, and u = 0 on it. Each rim is a curve
# y² = φ(x), and `Region` is its inside. There is no mesh to make.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import jn_zeros

from curvefun import Curve, CurveFun, Derivative, Region, eigs

egg = Region(Curve.from_roots([-1, 1, 2], scale=0.3))
egg_values, egg_modes = egg.eigs(6)
print("the egg has ω =", np.sqrt(egg_values).round(8))

# %% [markdown]
# Of all drums with one area, the round one has the lowest note: that is the Faber–Krahn
# inequality. Its ω is the first zero of the Bessel function J₀, over the radius.

# %%
round_drum = jn_zeros(0, 1)[0] / np.sqrt(egg.area / np.pi)
print(f"a round drum of the same area has ω = {round_drum:.8f}")

# %% [markdown]
# ## A dumbbell
#
# The complex roots ±ei of φ pinch the rim to a neck of half-width e. The two lobes are then
# almost two drums, so the notes come in close pairs: the lobes move together, or against each
# other. The gap within a pair closes quickly as the neck does.


# %%
def dumbbell(e: float) -> Region:
    return Region(Curve.from_roots([-1, 1, e * 1j, -e * 1j], scale=-1))


for e in (0.3, 0.1, 0.03):
    together, against = dumbbell(e).eigs(2)[0]
    print(
        f"e = {e:<4}: the lowest ω² is {together:.10f}, and the next {against - together:.1e} more"
    )

bell_values, bell_modes = dumbbell(0.1).eigs(6)

# %% [markdown]
# ## Pressure on the skin
#
# A steady, even pressure bends the skin to −Δw = 1. A mode is a function like any other, so we can
# check by Green's identity that ∬ u = ω² ∬ w·u.

# %%
sag = egg.solve(1)
lowest = egg_modes[0]
green_error = abs(lowest.integrate() - egg_values[0] * (sag * lowest).integrate())
print(f"the middle sags by {sag(0, 0):.12f}, and Green's identity holds to {green_error:.0e}")

# %% [markdown]
# ## A shell
#
# Turn the curve about the x axis, and it sweeps out a closed surface. A mode of that surface is
# u(x)·cos(mθ), where θ is the angle round the axis. With D = d/ds along the upper branch,
#
#     −(yD)²u + m²u = λy²u,
#
# which is a problem in one dimension. It needs no conditions: at the poles, u is just bounded.


# %%
def shell(curve: Curve, m: int, count: int) -> np.ndarray:
    _, y = CurveFun.identity(curve)
    turn = y * Derivative(curve, wrt="ds")
    return eigs(m**2 - turn @ turn, count, B=y * y, branch=+1)[0]


# %% [markdown]
# On the sphere λ = l(l + 1), for l = m, m + 1, and so on. A spheroid that is half as wide has no
# such formula.

# %%
sphere = shell(Curve([1, 0, -1]), m=1, count=4)
spheroid = shell(Curve([1 / 4, 0, -1 / 4]), m=0, count=2)
print("the sphere, with m = 1, has λ =", sphere.round(10))
print(f"the lowest note of the spheroid has λ = {spheroid[1]:.12f}")

# %%
assert round_drum < np.sqrt(egg_values[0]) < 1.02 * round_drum and green_error < 1e-12
assert abs(together - 28.730014671524) < 1e-10
assert np.abs(sphere - [2, 6, 12, 20]).max() < 1e-9 and abs(spheroid[1] - 2.915179600954) < 1e-10

figure, panels = plt.subplots(
    4, 3, figsize=(11, 9), height_ratios=(3, 3, 2, 2), layout="constrained"
)
for ax, value, mode in zip(
    panels.flat, [*egg_values, *bell_values], egg_modes + bell_modes, strict=True
):
    mesh = mode.plot(ax=ax, legend=False, vmin=-2.2, vmax=2.2)
    ax.set_title(f"ω = {np.sqrt(value):.7f}")
    ax.set_axis_off()
figure.colorbar(mesh, ax=panels, shrink=0.5, label="displacement u, with ∬ u² = 1")
figure.savefig("12_drums.png", dpi=100)
