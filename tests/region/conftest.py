import numpy as np
import pytest

from curvefun import Curve, Region


def neck(e, centre=0.0):
    return Curve.from_roots([-1, 1, centre + e * 1j, centre - e * 1j], -1)


CURVES = {
    "disk": Curve([1, 0, -1]),
    "quartic": Curve([1, 0, 0, 0, -1]),
    "cubic": Curve([0, -4, 0, 1], domain=(-2, 0)),
    "wide neck": neck(0.3),
    "narrow neck": neck(0.03),
    "neck off centre": neck(0.03, 0.2),
    "half disk": Curve([1, 0, -1], domain=(0, 1)),
    "two cuts": Curve([1, 0, -1], domain=(-0.5, 0.7)),
    "hourglass": Curve([0.01, 0, 1]),
    "loop": Curve([0, 0, 1, -1], domain=(0, 1)),
    "figure of eight": Curve([0, 0, 1, 0, -1]),
}


@pytest.fixture
def region(request):
    """A region by name, with `indirect=True`."""
    return Region(CURVES[request.param])


@pytest.fixture
def regions():
    return {name: Region(curve) for name, curve in CURVES.items()}


@pytest.fixture
def points():
    """Seeded points of a region, which crowd to its edge and include its tips and corners."""

    def of(region, count=400):
        s, t = np.cos(np.random.default_rng(1).uniform(0, np.pi, (2, count)))
        s, t = np.append(s, [-1, -1, 1, 1, 0]), np.append(np.clip(1.1 * t, -1, 1), [0, 1, 0, -1, 1])
        lower, upper = region.curve.domain
        x = np.clip((lower + upper) / 2 + (upper - lower) / 2 * s, lower, upper)
        return x, t * region.curve.y(x)

    return of
