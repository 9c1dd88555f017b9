# %% [markdown]
# # 10. A sweep on a cluster
#
# **Problem.** The electrons in a metal have a density of states √x at the energy x. At the
# temperature T they fill those states with the probability 1/(1 + exp((x − μ)/T)). Their number is
# fixed, and that sets the chemical potential μ. How do μ and the energy change with T?
#
# Each temperature needs its own search for μ, so the members of this sweep are best built apart,
# on as many processors as you have. CurveFuns pickle, so workers can send them back, and
# `CurveFun.stack` then gathers them into one labelled family.

# %%
import importlib.util

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import newton
from scipy.special import expit

from curvefun import Curve, CurveFun

# %% [markdown]
# ## One member
#
# The density of states is y on the upper branch of y² = x, from 0 to infinity. Energies are in
# units of the Fermi energy, so at T = 0 the states up to x = 1 are full, and their number is 2/3.
# The domain is unbounded, so each function is held in pieces, which follow the sharp step at x = μ.

# %%
energies = Curve([0, 1], domain=(0, np.inf))


def electrons(temperature: float) -> tuple[float, CurveFun]:
    """The chemical potential, and the number of electrons at each energy."""

    def filled(mu: float) -> CurveFun:
        return CurveFun(lambda x, y: y * expit((mu - x) / temperature), energies, branch=+1)

    mu = newton(lambda mu: filled(mu).integrate() - 2 / 3, 1 - temperature**2, tol=1e-13)
    return mu, filled(mu)


temperatures = [0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0]

# %% [markdown]
# ## All members, on a cluster
#
# This cell starts a small cluster inside this process. To use a real one, give `Client` its
# address instead. Without `dask.distributed` the cell is skipped, and the next one does the work.

# %%
results = None
if importlib.util.find_spec("distributed"):
    from dask.distributed import Client

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, processes=False, **local) as client:
        results = client.gather(client.map(electrons, temperatures))
    print("built on a cluster of two workers")

# %% [markdown]
# ## Gather them
#
# The family has the dimension `T`, and so has every result that comes from it.

# %%
potentials, members = zip(*(results or map(electrons, temperatures)), strict=True)
family = CurveFun.stack(members, over={"T": temperatures})

x, _ = CurveFun.identity(energies)
number = family.integrate()
energy = (x * family).integrate() / number
print("energy per electron:", energy.to_series().round(6).to_dict())

# %% [markdown]
# At low temperatures, Sommerfeld's expansions give both answers.

# %%
T = temperatures[0]
assert np.abs(number - 2 / 3).max() < 1e-13
assert abs(potentials[0] - (1 - (np.pi * T) ** 2 / 12 - (np.pi * T) ** 4 / 80)) < 1e-10
assert abs(energy.sel(T=T) - (3 / 5 + (np.pi * T) ** 2 / 4 - 3 * (np.pi * T) ** 4 / 80)) < 1e-10

figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4), layout="constrained")
family.plot(ax=left, limits=(0, 4))
left.set(xlabel="energy x", ylabel="electrons per unit energy", title="The filled states")

right.plot(temperatures, potentials, "o-", label="chemical potential μ")
energy.plot.line("o-", ax=right, label="energy per electron")
right.set(xlabel="temperature T", ylabel="energy", title="Both in units of the Fermi energy")
right.legend()
figure.savefig("10_sweep_on_a_cluster.png", dpi=110)
