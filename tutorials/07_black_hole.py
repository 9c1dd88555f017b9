# %% [markdown]
# # 7. An orbit round a black hole
#
# **Problem.** A star passes close to a black hole that does not spin. How far does its orbit
# precess on each turn, and where is the star at a given time? How long does a turn take, over all
# the orbits that there are? And by how much does the hole bend a ray of light?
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
import xarray as xr
from matplotlib.colors import LogNorm
from scipy.integrate import solve_ivp
from scipy.special import ellipk

from curvefun import Curve, CurveFun, loop_integral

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
# ## The star at a given time
#
# A distant clock runs at dt/dτ = E/(1 − 2/r), so dx/dt = y·(x − 2)/(E·x³). `flow` follows that
# motion from the nearest point, for any number of turns. The angle since the nearest point comes
# from `cumsum`, and the way back in mirrors the way out.

# %%
x, y = CurveFun.identity(orbit)
clock = E * x**3 / (x - 2)  # dt = clock·dx/y
period = clock.integrate("dx/y")
angle = CurveFun(L, orbit).cumsum("dx/y")
print(f"one turn takes the time {period:.10f}")

times = np.linspace(0, 3 * period, 3001)
radii, heights = (y / clock).flow(times)
since = np.sign(heights) * angle(radii, heights)
angles = np.unwrap(since, period=turn)

# %% [markdown]
# To check this, we step through the equation of motion with SciPy.


# %%
def motion(t: float, state: np.ndarray) -> np.ndarray:
    r, speed = state
    return np.array([speed, -1 / r**2 + L**2 / r**3 - 3 * L**2 / r**4]) * (1 - 2 / r) / E


stepped = solve_ivp(motion, times[[0, -1]], [nearest, 0], "DOP853", times, rtol=1e-13, atol=1e-13)
radius_error = np.abs(radii - stepped.y[0]).max()
print(f"the radius differs from the stepped one by {radius_error:.0e}")

# %% [markdown]
# ## A map of all the orbits
#
# `loop_integral` takes coefficients that are arrays, and does every curve at once. It needs a
# radius on each orbit, and that of the stable circular orbit with the same L always serves. Here
# we divide y² by x, so that a star which falls in finds no turning point at 0. Other stars have
# too little energy for their L. Neither kind has a closed curve, and `errors="nan"` leaves them
# blank.

# %%
grid = xr.Dataset(coords={"E": np.linspace(0.94, 0.995, 221), "L": np.linspace(3.5, 5, 241)})
energy, spin = grid.E, grid.L
circular = spin * (spin + np.sqrt(spin**2 - 12)) / 2
periods = loop_integral(
    lambda r, y, E: E * r**2.5 / (r - 2),
    [2 * spin**2, -(spin**2), 2, energy**2 - 1],
    around=circular,
    args=(energy,),
    errors="nan",
)
print(f"{int(periods.count()):,} of the {periods.size:,} stars stay in orbit")

# %% [markdown]
# ## When the potential is no polynomial
#
# Put the hole in a thin halo of dark matter, which adds a small logarithm to the potential.
# `from_square` takes any formula for (dr/dτ)², finds its turning points, and gives dr/dτ between
# them.


# %%
def precession(halo: float) -> float:
    speed = CurveFun.from_square(
        lambda r: E**2 - (1 - 2 / r) * (1 + L**2 / r**2) - halo * np.log(r / 20), around=20
    )
    r, _ = CurveFun.identity(speed.curve)
    return (L / r**2 / speed).integrate(oriented=True) - 2 * np.pi


print(f"with the halo, the orbit precesses by {np.degrees(precession(1e-3)):.10f}°")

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
assert abs(periods.sel(E=E, L=L, method="nearest") / period - 1) < 1e-12
assert abs(precession(0) + 2 * np.pi - darwin) < 1e-11
assert abs(bending(10) - 0.5002356566077917) < 1e-13

figure, ((plane, history), (chart, light)) = plt.subplots(
    2, 2, figsize=(10.5, 8.4), layout="constrained"
)
plane.plot(radii * np.cos(angles), radii * np.sin(angles), linewidth=1)
plane.plot((radii * np.cos(angles))[::50], (radii * np.sin(angles))[::50], ".", color="C0")
plane.add_patch(plt.Circle((0, 0), 2, color="black"))
plane.set(aspect="equal", title="Three turns, with dots at equal times")
plane.set(xlabel="distance in M", ylabel="distance in M")

history.plot(times, radii, label="flow")
history.plot(times[::100], stepped.y[0, ::100], "o", markersize=4, label="solve_ivp")
history.set(xlabel="time t in M", ylabel="radius r in M", title="The radius at each time")
history.set_ylim(0, 1.2 * farthest)
history.legend(loc="upper center", ncols=2)

bar = {"label": "period in M", "ticks": [300, 1000, 3000], "format": "{x:.0f}"}
periods.plot(ax=chart, x="L", norm=LogNorm(), cbar_kwargs=bar).colorbar.minorticks_off()
chart.plot(L, E, "*", color="white", markersize=13)
chart.text(L + 0.05, E, "our star", color="white", verticalalignment="center")
chart.text(3.53, 0.985, "falls in")
chart.text(4.5, 0.95, "no orbit")
chart.set(xlabel="angular momentum L", ylabel="energy E", title="The time of one turn")

approaches = 3 + np.geomspace(0.05, 100, 30)
light.loglog(approaches, [bending(each) for each in approaches], ".-", label="∫ b dx/y − π")
light.loglog(approaches, 4 / approaches, "--", color="0.5", label="4M/r, for weak fields")
light.set(xlabel="closest approach in M", ylabel="radians", title="The bending of light")
light.legend()
figure.savefig("07_black_hole.png", dpi=110)
