# %% [markdown]
# # 8. An avoided crossing, from a black box
#
# **Problem.** A system has the Hamiltonian A + xB, where x is a field that you can turn. All you
# have is a routine that gives its ground state energy E(x). Two levels nearly cross, so E has a
# corner that is only slightly rounded. How narrow is the gap, and where is it?
#
# The two levels do meet, but at a complex x, called an exceptional point. There E has a square
# root singularity. `approximate` finds that point from real values alone.

# %%
import matplotlib.pyplot as plt
import numpy as np

from curvefun import approximate

A = np.diag([-0.3, 0.3, 3, 4.5]) + 2e-3 * (1 - np.eye(4))
B = np.diag([1, -1, 0.2, -0.3])


def ground_energy(x: float) -> float:
    return np.linalg.eigvalsh(A + float(x) * B)[0]


E = approximate(ground_energy, domain=(-1, 1))
point = E.curve.branch_points[-1]
print(f"{len(E)} coefficients, and exceptional points at {point.real:.9f} ± {point.imag:.9f}i")

# %% [markdown]
# ## Is it really an exceptional point?
#
# Here we know the matrices, so we can check. Beside such a point, the squared gap between the two
# levels is linear in x, and its zero is the true place.


# %%
def gap(x: complex) -> complex:
    lowest, second = np.sort_complex(np.linalg.eigvals(A + x * B))[:2]
    return second - lowest


step = 1e-6
slope = (gap(point + step) ** 2 - gap(point - step) ** 2) / (2 * step)
point_error = abs(gap(point) ** 2 / slope)
print(f"the levels meet {point_error:.0e} from the point that was found")

# %% [markdown]
# ## Derivatives through the corner
#
# E is now a function that you can differentiate. By the Hellmann–Feynman theorem, dE/dx is the
# mean of B in the ground state. It swings from +1 to −1 within the width of the crossing.

# %%
near = point.real + point.imag * np.linspace(-8, 8, 201)
levels, states = np.linalg.eigh(A + near[:, None, None] * B)
mean_of_b = states[:, :, 0] ** 2 @ np.diag(B)
slope_error = np.abs(E.diff()(near) - mean_of_b).max()
print(f"dE/dx differs from ⟨B⟩ by {slope_error:.0e}")

# %%
assert len(E) < 60 and point_error < 1e-9 and slope_error < 1e-9

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
left.plot(near, E(near), label="E, from approximate")
left.plot(near, levels[:, 1], "--", color="0.5", label="the next level")
left.set(xlabel="x", ylabel="energy", title="The levels avoid each other")
left.legend()

middle.plot(near, E.diff()(near), label="E.diff()")
middle.plot(near[::8], mean_of_b[::8], "o", markersize=4, label="⟨B⟩")
middle.set(xlabel="x", ylabel="dE/dx", title="The ground state changes its nature")
middle.legend()

across, up = (point.imag * np.linspace(-reach, reach, 120) for reach in (3, 2))
plane = point.real + across + 1j * up[:, None]
gaps = right.contourf(plane.real, plane.imag, np.abs(np.vectorize(gap)(plane)), 20)
found = E.curve.branch_points
right.plot(found.real, found.imag, "x", color="white", markersize=10, mew=2)
for each in found:
    place = (each.real, each.imag)
    right.annotate("branch point", place, (10, -3), textcoords="offset points", color="white")
right.set(xlabel="Re x", ylabel="Im x", title="The gap closes off the real axis")
figure.colorbar(gaps, label="|gap|")
for ax in (left, middle, right):
    ax.locator_params(axis="x", nbins=4)
figure.savefig("08_avoided_crossing.png", dpi=110)
