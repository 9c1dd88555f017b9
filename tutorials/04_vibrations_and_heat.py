# %% [markdown]
# # 4. Vibrations, heat and Lamé's equation on a closed curve
#
# **Problem.** A wire is bent into the loop y² = 1 − x⁴. At what frequencies does it ring, and how
# does a hot spot on it spread? With s the distance along the wire, the equations are
#
#     −u_ss = λu   and   u_t = u_ss.
#
# You need no parametrisation of the loop, and no boundary conditions, since it has no ends.

# %%
import matplotlib.pyplot as plt
import numpy as np

from curvefun import Curve, CurveFun, Derivative, eigs, evolve, solve

wire = Curve([1, 0, 0, 0, -1])
length = CurveFun(1, wire).integrate("ds")
D = Derivative(wire, wrt="ds")  # operators are composed with @

# %% [markdown]
# ## Vibrations
#
# `eigs` returns the lowest eigenvalues, and the eigenfunctions as a family along `index`. A whole
# number j of waves must fit round the loop, so λ = (2πj/length)², each twice, except for j = 0.

# %%
values, modes = eigs(-(D @ D), k=7)
waves = np.array([0, 1, 1, 2, 2, 3, 3])
ring_error = np.abs(values - (2 * np.pi * waves / length) ** 2).max()
print(f"length of the wire: {length:.12f}")
print(f"eigenvalues: {values.round(6) + 0}, error {ring_error:.0e}")

# %% [markdown]
# ## Heat
#
# `evolve` solves u_t = Lu with no time step, and returns a family along `t`. No heat leaves the
# wire, so ∫ u ds stays the same.

# %%
hot_spot = CurveFun(lambda x, y: np.exp(-4 * (x**2 + (y - 1) ** 2)), wire)
u = evolve(D @ D, hot_spot, [0, 0.1, 0.5, 3])
heat = hot_spot.integrate("ds")
heat_error = float(np.abs(u.integrate("ds") - heat).max())
print(f"total heat: {heat:.12f}, which drifts by {heat_error:.0e}")

# %% [markdown]
# If the spot is heated steadily and the wire also cools to the air, it settles where
# −u_ss + u = source. A number or a CurveFun that is added to an operator multiplies u.
# What the air takes, ∫ u ds, must equal what the source gives.

# %%
steady = solve(-(D @ D) + 1, hot_spot)
balance_error = abs(steady.integrate("ds") - heat)
print(f"steady state: {steady.max():.12f} at its hottest, in balance to {balance_error:.0e}")

# %% [markdown]
# ## Lamé's equation
#
# A quantum particle in a periodic potential, made of Jacobi's elliptic function sn, obeys
#
#     −ψ″(z) + n(n + 1)·k²·sn²(z)·ψ = Eψ.
#
# The point (x, y) = (sn z, sn′ z) runs round the curve y² = (1 − x²)(1 − k²x²), with dz = dx/y.
# So d/dz is the derivative with respect to `"dx/y"`, and the potential is a polynomial in x.
# For n = 2, the five lowest energies are the edges of the bands, and are known in closed form.

# %%
k = 0.8
loop = Curve.from_roots([-1, 1, -1 / k, 1 / k], scale=k**2)
x, y = CurveFun.identity(loop)
Dz = Derivative(loop, wrt="dx/y")
energies, states = eigs(-(Dz @ Dz) + 6 * k**2 * x**2, k=5)

middle, spread = 2 * (1 + k**2), 2 * np.sqrt(1 - k**2 + k**4)
edges = [middle - spread, 1 + k**2, 1 + 4 * k**2, 4 + k**2, middle + spread]
lame_error = np.abs(energies - edges).max()
print(f"band edges: {energies.round(8)}, error {lame_error:.0e}")

# %%
assert max(ring_error, heat_error, balance_error, lame_error) < 1e-9

figure, (left, centre, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
modes.isel(index=5).plot("color", ax=left).colorbar.set_label("displacement")
left.set(title=f"A vibration of the wire, λ = {values[5]:.4f}")
u.plot(ax=centre, against="s")
centre.set(ylabel="temperature", ylim=(-0.03, 1.3), title="A hot spot spreads")
for index in range(3):
    states.isel(index=index).plot(ax=right, branch=+1, label=f"E = {energies[index]:.4f}")
right.set(xlabel="x = sn z", ylabel="ψ", title="Lamé's lowest states (upper branch)")
figure.savefig("04_vibrations_and_heat.png", dpi=110)
