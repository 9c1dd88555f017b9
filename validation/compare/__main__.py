"""Compare the results of two commits, or of a commit and the working tree.

Prints the differences that matter, and exits with 1 if a result is worse. Records are kept in
~/.cache/curvefun, or under $XDG_CACHE_HOME, so each version is measured once. Commits from
release 0.2.0 on can be compared.
"""

from __future__ import annotations

import argparse
import hashlib
import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import scipy

from .records import Entry, changes

ROOT = Path(__file__).resolve().parents[2]
# A record is stale if one of these files of `validation` has changed.
RECIPE = ["compare/cases.py", "compare/records.py", "attempts.py", "names.py", "sweep/reference.py"]


def sources(commit: str | None) -> dict[str, bytes]:
    """The library's modules by path, in a commit or in the working tree."""
    if commit is None:
        paths = (ROOT / "curvefun").rglob("*.py")
        return {path.relative_to(ROOT).as_posix(): path.read_bytes() for path in paths}
    command = ["git", "archive", "--format=zip", "--end-of-options", commit, "curvefun"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True)
    if done.returncode:
        sys.exit(f"cannot read curvefun at {commit!r}: {done.stderr.decode().strip()}")
    archive = zipfile.ZipFile(io.BytesIO(done.stdout))
    return {name: archive.read(name) for name in archive.namelist() if name.endswith(".py")}


def _measured(files: dict[str, bytes], only: str) -> bytes:
    """Run the cases in a process of their own, which imports these files as curvefun."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(text)
        done = subprocess.run(
            [sys.executable, "-m", "validation.compare.records", only],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
        )
    if done.returncode:
        sys.exit("the cases could not be run")
    return done.stdout


def record(files: dict[str, bytes], only: str) -> dict[str, Entry]:
    """The entries by expression. They are cached by the content of the library and the cases."""
    recipe = [(ROOT / "validation" / name).read_bytes() for name in RECIPE]
    setting = sys.version, np.__version__, scipy.__version__, os.environ.get("OPENBLAS_CORETYPE")
    key = hashlib.sha256(repr((sorted(files.items()), recipe, setting, only)).encode()).hexdigest()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "curvefun")
    path = cache / f"{key[:24]}.json"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        # Put in place whole, since another run may be reading it.
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(_measured(files, only))
        draft.replace(path)
    return {name: Entry(*fields) for name, fields in json.loads(path.read_bytes()).items()}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.compare", description=__doc__)
    parser.add_argument("old", nargs="?", default="HEAD", help="a commit; the default is HEAD")
    parser.add_argument("new", nargs="?", help="a commit; the default is the working tree")
    parser.add_argument("--only", default="", help="only the cases whose expression has this text")
    parser.add_argument("--worse", action="store_true", help="list only what is worse")
    options = parser.parse_args(arguments)
    versions = sources(options.old), sources(options.new)
    old, new = (record(files, options.only) for files in versions)
    if not old:
        parser.error(f"no case has {options.only!r} in its expression")

    found = {name: list(changes(old[name], new[name])) for name in old}
    counts: Counter[str] = Counter()
    for direction in ("better", "changed", "worse"):
        for name, differences in found.items():
            if texts := [each.text for each in differences if each.direction == direction]:
                counts[direction] += 1
                if direction == "worse" or not options.worse:
                    print(f"{direction}: {'; '.join(texts)}\n    {name}")
    seconds = [sum(entry.seconds for entry in each.values()) for each in (old, new)]
    print(
        f"{len(old)} results: {counts['worse']} worse, {counts['better']} better, "
        f"{counts['changed']} otherwise changed; {seconds[0]:.1f} s → {seconds[1]:.1f} s of CPU"
    )
    return int(counts["worse"] > 0)


if __name__ == "__main__":
    sys.exit(main())
