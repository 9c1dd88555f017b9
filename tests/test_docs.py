"""The examples in the README and the manual run, and the manual matches the package."""

import inspect
import re
import runpy
from functools import reduce
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import curvefun

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
API = PAGES[ROOT / "docs" / "api.md"]


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, flags=re.MULTILINE | re.DOTALL)


def each(paths):
    return pytest.mark.parametrize("path", sorted(paths), ids=lambda path: path.name)


@each(path for path, text in PAGES.items() if blocks(text, "python"))
def test_examples_run(path, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text("\n".join(blocks(PAGES[path], "python")), encoding="utf-8")
    assert set(runpy.run_path("page.py")) & set(curvefun.__all__)
    plt.close("all")


@each(PAGES)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", PAGES[path])
    assert not [target for target in targets if not (path.parent / target).exists()]


@each(PAGES)
def test_links_name_a_heading(path):
    for page, anchor in re.findall(r"\]\(([\w./-]*)#([\w-]+)\)", PAGES[path]):
        text = PAGES[path.parent / page if page else path]
        headings = re.findall(r"^#+ (.*)", text, flags=re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[ROOT / "README.md"]
    assert not [page for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme]


def test_ci_runs_the_command_in_the_readme():
    (command,) = [each for each in blocks(PAGES[ROOT / "README.md"], "sh") if "pytest" in each]
    assert command in (ROOT / ".ci" / "run").read_text(encoding="utf-8")


def test_the_api_page_has_every_public_name():
    members = [
        f"{kind}.{name}"
        for kind in ("Curve", "Basis", "CurveFun", "Operator")
        for name in dir(getattr(curvefun, kind))
        if not name.startswith("_")
    ]
    assert set(re.findall(r"`([\w.]+)[(`]", API)) >= {*curvefun.__all__, *members}


def test_the_api_page_has_the_true_signatures():
    calls = [
        (name, arguments)
        for name, arguments in re.findall(r"`([\w.]+)(\([^`]*\))`", API)
        if name.split(".")[0] in curvefun.__all__
    ]
    assert len(calls) > 30
    for name, arguments in calls:
        signature = inspect.signature(reduce(getattr, name.split("."), curvefun))
        bare = [
            each.replace(annotation=each.empty)
            for each in signature.parameters.values()
            if each.name != "self"
        ]
        assert str(inspect.Signature(bare)) == arguments, name


def public_calls():
    for name in curvefun.__all__:
        thing = getattr(curvefun, name)
        if thing is not curvefun.ResolutionWarning:
            yield name, thing
        for member in dir(thing) if inspect.isclass(thing) else []:
            call = getattr(thing, member)
            is_ours = str(getattr(call, "__module__", "")).startswith("curvefun")
            if is_ours and callable(call) and (member == "__call__" or member[0] != "_"):
                yield f"{name}.{member}", call


def test_help_describes_every_parameter_and_result():
    lacking, calls = [], dict(public_calls())
    for name, call in calls.items():
        text, signature = inspect.getdoc(call), inspect.signature(call)
        section = text.partition("Parameters\n----------")[2]
        described = " ".join(re.findall(r"^(\S[^:\n]*)", section, flags=re.MULTILINE))
        missing = {*signature.parameters} - {"self", *re.findall(r"\w+", described)}
        lacking += [f"{name}: {argument}" for argument in missing]
        has_result = not inspect.isclass(call) and signature.return_annotation != "None"
        if has_result and "Returns\n-------" not in text:
            lacking.append(f"{name}: Returns")
    assert len(calls) > 50 and not lacking
