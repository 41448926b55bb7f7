"""Every example, docstring and block of Python in the manual runs."""

import doctest
import importlib
import pkgutil
import re
import runpy
import sys
from pathlib import Path

import pytest

import hypersvd

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_passes_its_own_checks(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "name",
    [
        "_bounds.api",
        "_hsvd.api",
        "_eigh.api",
        "_cholesky.api",
        "_lstsq.api",
        "_eigh.matrix_functions",
        "dask._least_squares",
        "_sparse.hsvds",
        "_sparse.eigsh",
        "_symplectic.api",
        "_core.config",
        "dask._svd",
        "_kogbetliantz.options",
        "testing",
    ],
)
def test_docstring_examples(name):
    module = importlib.import_module(f"hypersvd.{name}")
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(module, module=False, globs={}):
        if test.examples and "hypersvd" in test.docstring:
            runner.run(test)
    assert runner.tries > 0
    assert runner.failures == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_page_runs_and_its_links_resolve(page):
    text, names = page.read_text(encoding="utf-8"), {}
    for block in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(block, names)
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_the_reference_lists_every_public_name():
    listed = set(
        re.findall(r"^   (\w+)$", (ROOT / "docs/reference.md").read_text(encoding="utf-8"), re.MULTILINE)
    )
    modules = {module.name for module in pkgutil.iter_modules(hypersvd.__path__)}
    assert listed == {name for name in {*hypersvd.__all__, *modules} if not name.startswith("_")}


def test_the_citation_has_this_version():
    assert f"version: {hypersvd.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
