# %% [markdown]
# # 9. A superellipse
#
# **Problem.** A wire is bent into the rounded square x⁴ + y⁴ = 1. How long is it? Where do beads
# go if they are to be evenly spaced along it? And at what frequencies do waves run round it?
#
# The curve is y⁴ = 1 − x⁴, so m = 4. As a function of x, y has a fourth root at each end, and its
# slope there is infinite. curvefun knows where those roots are, so they cost it no accuracy.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import circulant, eigh
from scipy.special import gamma

from curvefun import Curve, CurveFun, Derivative, eigs

wire = Curve([1, 0, 0, 0, -1], m=4)
one = CurveFun(1, wire)

# %% [markdown]
# ## Length and area
#
# The measure "ds" is arc length, and without a branch `integrate` adds the upper and the lower
# one. The area is ∮ y dx, and has a closed form to check it by. The length has none.

# %%
length = one.integrate("ds")
area = CurveFun(lambda x, y: y, wire).integrate(oriented=True)
exact_area = 4 * gamma(5 / 4) ** 2 / gamma(3 / 2)
print(f"the length is {length:.14f}")
print(f"the area is   {area:.14f}, with the error {abs(area - exact_area):.0e}")

# %% [markdown]
# ## Evenly spaced points
#
# `cumsum` gives the distance from the left end along the upper branch, and `inverse` turns that
# into x at each distance. The lower branch is the upper one turned through half a circle.

# %%
distance = one.cumsum("ds", branch=+1)
abscissa = distance.inverse()


def evenly_spaced(count: int) -> tuple[np.ndarray, np.ndarray]:
    """An even number of points, clockwise from (−1, 0)."""
    x = abscissa(np.arange(count // 2) * length / count)
    return np.append(x, -x), np.append(wire.y(x), -wire.y(x))


# %% [markdown]
# By symmetry, an eighth of the way round is the corner, where y = −x = 2^(−1/4).

# %%
beads = evenly_spaced(32)
corner_error = np.hypot(beads[0][4] + 2**-0.25, beads[1][4] - 2**-0.25)
print(f"the fourth step ends {corner_error:.0e} from the corner")

# %% [markdown]
# ## Vibrations
#
# A standing wave u with the frequency ω satisfies −d²u/ds² = ω²ρu, where ρ is the density. A
# closed curve needs no boundary conditions. If ρ = 1 the shape does not matter: k wavelengths fit
# into the length ℓ, so ω = 2πk/ℓ, once for a cosine and once for a sine.

# %%
D = Derivative(wire, wrt="ds")
uniform, _ = eigs(-(D @ D), k=7)
waves = np.array([0, 1, 1, 2, 2, 3, 3])
uniform_error = np.abs(uniform - (2 * np.pi * waves / length) ** 2).max()
print(f"on a uniform wire, ω² differs from (2πk/ℓ)² by {uniform_error:.0e}")

# %% [markdown]
# Now make the corners twice as heavy as the middles of the sides. With two wavelengths, one wave
# moves the corners most and the other leaves them still, so their frequencies part.


# %%
def density(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 1 + 2 * x**2 * y**2


loaded, modes = eigs(-(D @ D), k=7, B=CurveFun(density, wire))
print("with heavy corners, ω =", np.sqrt(loaded[1:]).round(8))

# %% [markdown]
# To check this, we solve the same problem by Fourier's method, which needs evenly spaced points.

# %%
count = 256
wavenumbers = 2 * np.pi * np.fft.fftfreq(count, length / count)
stiffness = circulant(np.fft.ifft(wavenumbers**2).real)
midpoints = np.array(evenly_spaced(2 * count))[:, 1::2]
by_fourier = eigh(stiffness, np.diag(density(*midpoints)), eigvals_only=True)[:7]
loaded_error = np.abs(loaded - by_fourier).max()
print(f"ω² differs from Fourier's by {loaded_error:.0e}")

# %%
assert abs(length - 7.0176979435640416) < 1e-13 and abs(area - exact_area) < 1e-13
assert corner_error < 1e-13 and uniform_error < 1e-9 and loaded_error < 1e-9

figure, panels = plt.subplots(1, 3, figsize=(13, 4.4), layout="constrained")
x, y = evenly_spaced(400)
for ax in panels:
    ax.fill(x, y, facecolor="none", edgecolor="0.6")
    ax.set(aspect="equal", xlim=(-1.35, 1.35), ylim=(-1.35, 1.35), xlabel="x", ylabel="y")
panels[0].plot(*beads, "o")
panels[0].set_title(f"32 beads, {length / 32:.4f} apart along the wire")

# Each wave is drawn as a displacement along the normal, (x³, y³).
normal = np.array([x**3, y**3]) / np.hypot(x**3, y**3)
for ax, index, name in zip(panels[1:], (3, 4), ("move", "stay still"), strict=True):
    u = modes.isel(index=index)(x, branch=np.copysign(1, y))
    ax.fill(*((x, y) + 0.2 * u / np.abs(u).max() * normal), facecolor="none", edgecolor="C1", lw=2)
    ax.set_title(f"The heavy corners {name}: ω = {np.sqrt(loaded[index]):.6f}")
figure.savefig("09_superellipse.png", dpi=110)
