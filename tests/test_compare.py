"""``python -m validation.compare`` tells changes that matter from those that do not."""

import pytest

from validation.compare.__main__ import record, sources
from validation.compare.records import Entry, changes

SOUND = Entry("answered", error=2e-15, estimate=4e-15, form="pieces", size=10, seconds=0.01)


@pytest.mark.parametrize(
    ("fields", "directions"),
    [
        ({"error": 5e-14, "size": 13, "seconds": 0.05}, []),
        ({"error": 1e-11, "estimate": 1e-11}, ["worse"]),
        ({"error": 1e-11}, ["worse", "worse"]),
        ({"size": 40}, ["worse"]),
        ({"seconds": 1.0}, ["worse"]),
        ({"form": "coefficients"}, ["changed"]),
        ({"ending": "warned"}, ["worse"]),
        ({"ending": "refused"}, ["worse"]),
    ],
)
def test_which_changes_matter(fields, directions):
    other = SOUND._replace(**fields)
    assert [each.direction for each in changes(SOUND, other)] == directions
    undone = [direction.replace("worse", "better") for direction in directions]
    assert [each.direction for each in changes(other, SOUND)] == undone


def test_a_warning_is_better_than_a_silent_error():
    silent, warned = Entry("answered", error=1e-5), Entry("warned", error=1e-5)
    assert [each.direction for each in changes(silent, warned)] == ["better"]


def test_a_record_is_of_the_given_sources_and_is_cached(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    files = sources(None)
    files["curvefun/__init__.py"] += b"\nCurveFun.max = lambda self: 1.001 * 2**0.5\n"
    first = record(files, "x + y, Curve([1, 0, -1])).max")
    assert [entry.error for entry in first.values()] == [pytest.approx(1e-3)]
    monkeypatch.delattr("subprocess.run")
    assert record(files, "x + y, Curve([1, 0, -1])).max") == first
