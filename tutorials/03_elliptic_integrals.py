# %% [markdown]
# # 3. Elliptic and hyperelliptic integrals
#
# **Problem.** How long does a pendulum take to swing, if it starts almost upside down? How long is
# the edge of an ellipse?
#
# Both are integrals with the square root of a polynomial φ in them, which is singular at the ends.
# On the curve y² = φ(x) they are integrals of smooth functions. `integrate` takes a measure:
# `"dx"`, `"dx/y"` (that is, dx/|y|) or the arc length `"ds"`. It adds the two branches, unless you
# name one.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import special

from curvefun import Curve, CurveFun

errors = []


def compare(name: str, value: float, exact: float) -> None:
    errors.append(abs(value / exact - 1))
    print(f"{name:36}{value:18.14f}   relative error {errors[-1]:.0e}")


# %% [markdown]
# ## The pendulum
#
# A pendulum obeys θ″ = −sin θ, in units of time √(length/g). Let it swing out to the angle θ₀, and
# put k = sin(θ₀/2) and x = sin(θ/2)/k. Conservation of energy then says that the velocity
# y = dx/dt satisfies
#
#     y² = (1 − x²)(1 − k²x²).
#
# One swing there and back is one trip round this closed curve, and takes the time ∮ dt = ∮ dx/y.


# %%
def orbit(degrees: float) -> Curve:
    k = np.sin(np.radians(degrees) / 2)
    return Curve.from_roots([-1, 1, -1 / k, 1 / k], scale=k**2)


def period(degrees: float) -> float:
    return CurveFun(1, orbit(degrees)).integrate("dx/y")


for degrees in (10, 90, 170):
    exact = 4 * special.ellipk(np.sin(np.radians(degrees) / 2) ** 2)
    compare(f"period from {degrees} degrees", period(degrees), exact)

# %% [markdown]
# `limits` and `branch` give part of a swing, which is an incomplete elliptic integral. With a
# function in place of 1, you get its average over time. From 90°, k² is 1/2.

# %%
swing = orbit(90)
x, y = CurveFun.identity(swing)
time = CurveFun(1, swing).integrate("dx/y", branch=+1, limits=(0, 0.5))
compare("time from x = 0 to x = 1/2", time, special.ellipkinc(np.arcsin(0.5), 0.5))

mean_square = (x**2).integrate("dx/y") / period(90)
compare("mean of x^2 over time", mean_square, 2 * (1 - special.ellipe(0.5) / special.ellipk(0.5)))

# %% [markdown]
# `cumsum` gives the time as a function of x, and `inverse` gives x as a function of the time.
# That is Jacobi's elliptic function sn, up to the end of the swing. `flow` follows dx/dt = y round
# the curve, for any number of swings.

# %%
sn = CurveFun(1, swing).cumsum("dx/y", start=0).inverse()
compare("x at the time 1.5", sn(1.5), special.ellipj(1.5, 0.5)[0])
compare("x at the time 20", y.flow(20, start=0)[0], special.ellipj(20, 0.5)[0])

# %% [markdown]
# ## A perimeter
#
# The ellipse with half-axes 2 and 1 is y² = 1 − x²/4. Its domain is not the default (−1, 1), and
# `around=0` finds it.

# %%
ellipse = Curve([1, 0, -1 / 4], around=0)
compare("perimeter of the ellipse", CurveFun(1, ellipse).integrate("ds"), 8 * special.ellipe(3 / 4))

# %% [markdown]
# ## Past degree four
#
# If φ has degree five or more, the integral is *hyperelliptic*, and SciPy has no function for it.
# Here nothing changes. A particle in the potential x⁶/2 moves on y² = 1 − x⁶, which is symmetric
# enough to check by the beta function. With `oriented=True` the lower branch runs backwards, so
# ∮ y dx is the area inside.

# %%
sextic = Curve([1, 0, 0, 0, 0, 0, -1])
time = CurveFun(1, sextic).integrate("dx/y")
compare("period in the potential x^6/2", time, 2 / 3 * special.beta(1 / 6, 1 / 2))
area = CurveFun(lambda x, y: y, sextic).integrate(oriented=True)
compare("area inside its orbit", area, 2 / 3 * special.beta(1 / 6, 3 / 2))

# %%
assert max(errors) < 1e-13

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
for degrees in (10, 90, 170):
    # x is scaled to the swing, so go back to the angle θ and its rate θ′.
    k, along = np.sin(np.radians(degrees) / 2), np.linspace(0, 2 * np.pi, 400)
    speed = orbit(degrees).y(np.cos(along), branch=np.where(along < np.pi, 1, -1))
    theta = 2 * np.arcsin(k * np.cos(along))
    left.plot(np.degrees(theta), 2 * k * speed / np.cos(theta / 2), label=f"θ₀ = {degrees}°")
left.set(xlabel="angle θ in degrees", ylabel="angular velocity θ′", title="The pendulum's orbits")
left.set_ylim(-2.2, 2.7)
left.legend(loc="upper center", ncols=3)

angles = 180 - np.geomspace(178, 0.5, 40)
right.plot(angles, [period(degrees) for degrees in angles], ".-", label="∮ dx/y")
right.axhline(2 * np.pi, color="0.5", linestyle="--", label="2π, for small swings")
right.set(xlabel="θ₀ in degrees", ylabel="period", title="The period grows without bound")
right.legend()
figure.savefig("03_elliptic_integrals.png", dpi=110)
