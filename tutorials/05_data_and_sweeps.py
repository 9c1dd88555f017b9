# %% [markdown]
# # 5. Data and parameter sweeps with xarray
#
# **Problem.** Air flows past an elliptic strut at several angles. Noisy sensors on its surface
# read the pressure. What twisting moment does the strut feel at each angle?
#
# We first sweep a model over the angle, then fit simulated readings, and last save the result.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import curvefun
from curvefun import Curve, CurveFun

b = 0.5
strut = Curve([b**2, 0, -(b**2)])  # x² + (y/b)² = 1


def pressure(x: np.ndarray, y: np.ndarray, angle: float) -> np.ndarray:
    """The pressure coefficient of ideal flow that arrives at this angle, in degrees."""
    across = y / b * np.cos(np.radians(angle)) - x * np.sin(np.radians(angle))
    return 1 - (1 + b) ** 2 * across**2 / ((y / b) ** 2 + (b * x) ** 2)


# %% [markdown]
# ## A sweep
#
# `over=` makes a *family*: one function for each value, which is passed by name. The coefficients
# are an xarray with that dimension, and so is every result.

# %%
model = CurveFun(pressure, strut, over={"angle": [0, 10, 20, 30, 40]})
print("coefficients:", dict(model.coeffs.sizes))
print("lowest pressure:", model.min().to_series().round(4).to_dict())
print("at 20 degrees, on top:", round(model.sel(angle=20)(0.0), 4))

# %% [markdown]
# Pressure p turns the strut clockwise with the moment ∮ p·(x dx + y dy), taken clockwise, which is
# the way that arc length s runs. Theory gives π(1 − b²)·sin(2·angle).

# %%
x, y = CurveFun.identity(strut)
lever = ((x**2 + y**2) / 2).diff("ds")
moment = (model * lever).integrate("ds")
theory = np.pi * (1 - b**2) * np.sin(2 * np.radians(moment.angle))
model_error = float(np.abs(moment - theory).max())
print(f"the model's moment differs from theory by {model_error:.0e}")

# %% [markdown]
# ## A fit
#
# Here are 200 sensors, with noise of 0.02. `fit` is given each sensor's x and y, and the readings.
# Their other dimension makes a family. With no `degree`, cross-validation chooses one that follows
# the signal and not the noise.

# %%
random = np.random.default_rng(1)
around = xr.DataArray(np.linspace(0, 2 * np.pi, 200, endpoint=False), dims="sensor")
sensor_x, sensor_y = np.cos(around), b * np.sin(around)
readings = pressure(sensor_x, sensor_y, moment.angle)
readings += random.normal(0, 0.02, readings.shape)

fitted = CurveFun.fit(sensor_x, readings, strut, y=sensor_y)
measured = (fitted * lever).integrate("ds")
fit_error = float(np.abs(measured - theory).max())
print(f"the fit has degree {fitted.degree}, and its moment differs by {fit_error:.0e}")

# %% [markdown]
# ## Averages, and work on the coefficients
#
# `sum` and `mean` combine the members of a family. The coefficients define the function, so any
# other linear operation of xarray on them is also an operation on functions. `.curvefun.fun`
# turns the array back into a CurveFun.

# %%
print(f"the mean over the angles, on top: {fitted.mean('angle')(0.0):.4f}")
between = fitted.coeffs.interp(angle=25).curvefun.fun
print(f"interpolated to 25 degrees, on top: {between(0.0):.4f}")

# %% [markdown]
# ## Save and load
#
# The file is netCDF, and holds the curve and the labels too.

# %%
with tempfile.TemporaryDirectory() as folder:
    fitted.save(Path(folder) / "pressure.nc")
    loaded = curvefun.load(Path(folder) / "pressure.nc")

# %%
assert loaded.coeffs.equals(fitted.coeffs)
assert model_error < 1e-12 and fit_error < 0.01

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
model.plot(ax=left, branch=+1)
left.set(ylabel="pressure", title="The model, on the upper side")

# Arc length runs clockwise from the left end, so it comes back along the lower side.
arc = CurveFun(1, strut).cumsum("ds")
along = xr.where(sensor_y >= 0, arc(sensor_x), 2 * arc(1) - arc(sensor_x))
middle.plot(along, readings.sel(angle=20), ".", color="0.6", label="readings")
loaded.sel(angle=20).plot(against="s", ax=middle, label="fit")
middle.set(ylabel="pressure", title="The fit at 20°, loaded from its file")

degrees = np.linspace(0, 40)
right.plot(degrees, np.pi * (1 - b**2) * np.sin(2 * np.radians(degrees)), label="theory")
right.plot(measured.angle, measured, "o", label="from the readings")
right.set(xlabel="angle in degrees", ylabel="moment", title="The twisting moment")
right.legend()
figure.savefig("05_data_and_sweeps.png", dpi=110)
