# %% [markdown]
# # 7. An orbit round a black hole
#
# **Problem.** A star passes close to a black hole that does not spin. How far does its orbit
# precess on each turn, and where is the star at a given time? And by how much does the hole bend
# a ray of light?
#
# We use units in which G, c and the hole's mass M are 1. A star with energy E and angular
# momentum L, each per unit mass, has a radius r that changes with its own time τ as
#
#     (dr/dτ)² = E² − (1 − 2/r)(1 + L²/r²).
#
# Call the radius x, and put y = r²·dr/dτ. Then y² is a polynomial in x, so the orbit is a curve.
# Its upper branch is the way out, and its lower branch is the way back in.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ellipk

from curvefun import Curve, CurveFun

E, L = 0.982, 4.5
phi = [0, 2 * L**2, -(L**2), 2, E**2 - 1]  # y² = 2L²x − L²x² + 2x³ + (E² − 1)x⁴

# %% [markdown]
# ## The turning points
#
# The star can be wherever y² ≥ 0. There are two such ranges here: one falls into the hole, and
# the other is our orbit. `around=` picks the range that holds a given radius, and finds its ends
# exactly, so you need no root finder.

# %%
for part in Curve.components(phi):
    print("motion is possible for r from {:.6f} to {:.6f}".format(*part.domain))

orbit = Curve(phi, around=20)
nearest, farthest = orbit.domain

# %% [markdown]
# ## Precession
#
# The angle grows at the rate L/r², so its change is L·dx/y. Without a branch, `integrate` adds
# the way out and the way back. In Newton's theory the sum would be 2π. Darwin's formula, in terms
# of the orbit's semi-latus rectum p and eccentricity e, gives us a check.

# %%
turn = CurveFun(L, orbit).integrate("dx/y")
print(f"the orbit precesses by {np.degrees(turn - 2 * np.pi):.10f}° on each turn")

p = 2 * nearest * farthest / (nearest + farthest)
e = (farthest - nearest) / (farthest + nearest)
darwin = 4 * np.sqrt(p / (p - 6 + 2 * e)) * ellipk(4 * e / (p - 6 + 2 * e))

# %% [markdown]
# ## The radius at a given time
#
# A distant clock runs at dt/dτ = E/(1 − 2/r), so dt = E·r³/(r − 2)·dx/y. `cumsum` gives the time
# at each radius on the way out, and `inverse` turns that into the radius at each time.

# %%
time = CurveFun(lambda r: E * r**3 / (r - 2), orbit).cumsum("dx/y", branch=+1)
angle = CurveFun(L, orbit).cumsum("dx/y", branch=+1)
radius = time.inverse()
period = 2 * time(farthest)
print(f"one turn takes the time {period:.10f}")


def position(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The radius and the angle. The way back in mirrors the way out."""
    turns = np.round(t / period)
    since = np.clip(t - turns * period, -period / 2, period / 2)
    r = radius(np.abs(since))
    return r, turns * turn + np.sign(since) * angle(r)


# %% [markdown]
# To check this, we step through the equation of motion with SciPy, for two turns.


# %%
def motion(t: float, state: np.ndarray) -> np.ndarray:
    r, speed = state
    return np.array([speed, -1 / r**2 + L**2 / r**3 - 3 * L**2 / r**4]) * (1 - 2 / r) / E


times = np.linspace(0, 2 * period, 400)
stepped = solve_ivp(motion, times[[0, -1]], [nearest, 0], "DOP853", times, rtol=1e-13, atol=1e-13)
radius_error = np.abs(position(times)[0] - stepped.y[0]).max()
print(f"the radius differs from the stepped one by {radius_error:.0e}")

# %% [markdown]
# ## The bending of light
#
# A ray that would miss the hole by the distance b, if it went straight, turns through the angle
# b·dx/y on the curve y² = x⁴ − b²x² + 2b²x. It comes from infinity and returns there, so this
# curve is unbounded. A straight ray would sweep out π, and the rest is the bending.


# %%
def bending(closest: float) -> float:
    b = np.sqrt(closest**3 / (closest - 2))
    ray = Curve([0, 2 * b**2, -(b**2), 0, 1], around=2 * closest)
    return CurveFun(b, ray).integrate("dx/y") - np.pi


print(f"a ray that comes within 10 M is bent by {bending(10):.14f} radians")

# %%
assert abs(turn / darwin - 1) < 1e-13 and radius_error < 1e-8
assert abs(bending(10) - 0.5002356566077917) < 1e-13

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4.2), layout="constrained")
r, theta = position(np.linspace(0, 5 * period, 4000))
left.plot(r * np.cos(theta), r * np.sin(theta), linewidth=1)
left.add_patch(plt.Circle((0, 0), 2, color="black"))
left.set(aspect="equal", title=f"Five turns, each precessing by {np.degrees(turn) - 360:.0f}°")
left.set(xlabel="distance in M", ylabel="distance in M")

middle.plot(times, position(times)[0], label="cumsum and inverse")
middle.plot(times[::16], stepped.y[0, ::16], "o", markersize=4, label="solve_ivp")
middle.set(
    xlabel="time t", ylabel="radius r", ylim=(0, 1.2 * farthest), title="The radius at each time"
)
middle.legend(loc="upper center", ncols=2)

approaches = 3 + np.geomspace(0.05, 100, 30)
right.loglog(approaches, [bending(each) for each in approaches], ".-", label="∫ b dx/y − π")
right.loglog(approaches, 4 / approaches, "--", color="0.5", label="4M/r, for weak fields")
right.set(xlabel="closest approach in M", ylabel="radians", title="The bending of light")
right.legend()
figure.savefig("07_black_hole.png", dpi=110)
