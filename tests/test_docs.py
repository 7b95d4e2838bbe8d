"""The code in the manual, the docstrings and the examples runs."""

import doctest
import inspect
import os
import re
import runpy
import sys
import sysconfig
import textwrap
import types
from pathlib import Path

import pytest

import cutspheres as cs

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = sorted(set(ROOT.glob("examples/*.py")) - {ROOT / "examples/paper_experiments.py"})
OPTIONAL = {"dask", "distributed", "gurobipy", "matplotlib", "pandas", "pyomo", "sklearn"}


def python_blocks(page):
    """Each block, padded so that a traceback gives its line on the page."""
    text = page.read_text(encoding="utf-8")
    for match in re.finditer(r"^ *```python\n(.*?)^ *```", text, re.DOTALL | re.MULTILINE):
        yield "\n" * text.count("\n", 0, match.start(1)) + textwrap.dedent(match[1])


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    # As in an activated environment: Pyomo looks for the command there.
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def run_unless_missing(function, *args, **keywords):
    try:
        return function(*args, **keywords)
    except ImportError as error:
        if (error.name or "").partition(".")[0] not in OPTIONAL:
            raise
        pytest.skip(f"needs {error.name}")


@pytest.mark.parametrize("page", [p for p in PAGES if any(python_blocks(p))], ids=lambda p: p.name)
def test_page(page, monkeypatch):
    module = types.ModuleType("manual")
    monkeypatch.setitem(sys.modules, "manual", module)
    for block in python_blocks(page):
        run_unless_missing(exec, compile(block, page, "exec"), vars(module))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", [n for n in cs.__all__ if ">>>" in getattr(cs, n).__doc__])
def test_docstring(name):
    text = inspect.getdoc(getattr(cs, name))
    test = doctest.DocTestParser().get_doctest(text, {name: getattr(cs, name)}, name, None, None)
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.name)
def test_example(script):
    names = run_unless_missing(runpy.run_path, str(script), run_name="__main__")
    result = names["result"] if "result" in names else names["classifier"].result_
    assert result.success


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    settings = inspect.signature(cs.NeymanPearsonClassifier).parameters
    names = [*cs.__all__, *settings, *cs.Status]
    assert [name for name in names if not re.search(rf"`[^`\n]*\b{name}\b", reference)] == []
