"""The Python blocks of the README and of the manual run as they stand, top to bottom within a page."""

import inspect
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import spatialpanel as spn

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def script(page):
    """A page with all but its Python blanked, so that a traceback gives the page's own line numbers."""
    text, code = page.read_text("utf-8"), ""
    for block in BLOCK.finditer(text):
        code += "\n" * (text.count("\n", 0, block.start(1)) - code.count("\n")) + block[1]
    return code


def marks(page):
    """The pages that estimate a Box-Cox power of cigarette sales cannot use robust standard errors."""
    found = [pytest.mark.r] * ("rcompat" in script(page))
    warned = pytest.mark.filterwarnings("ignore:The standard errors assume one error variance")
    return found + [warned] * ("bc(sales)" in script(page))


PAGES = [
    pytest.param(page, id=page.name, marks=marks(page))
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if script(page)
]


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    copy = tmp_path / f"{page.name}.py"
    copy.write_text(script(page), "utf-8")
    try:
        runpy.run_path(str(copy), run_name="__main__")
    finally:
        pyplot.close("all")


def test_the_readme_shows_what_its_example_prints(capsys):
    matplotlib.use("agg")
    exec(script(ROOT / "README.md"), {})
    pyplot.close("all")
    shown = re.search(
        r"^```text\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE | re.DOTALL
    )
    assert capsys.readouterr().out.split() == shown[1].split()


def test_the_reference_has_every_public_name():
    documented = re.findall(
        r"^\.\. auto\w+:: spatialpanel\.(\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE
    )
    assert set(documented) >= set(spn.__all__)


def test_the_version_is_the_same_everywhere():
    assert f'\nversion = "{spn.__version__}"\n' in (ROOT / "pyproject.toml").read_text("utf-8")
    assert f"\nversion: {spn.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"version = {{{spn.__version__}}}" in (ROOT / "docs/references.md").read_text("utf-8")


def test_every_public_function_has_an_example():
    examples = "".join(script(page.values[0]) for page in PAGES)
    functions = [name for name in spn.__all__ if inspect.isfunction(getattr(spn, name))]
    assert not [name for name in functions if f"spn.{name}(" not in examples]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tutorial_s_script_is_short_and_its_table_fits_a_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files, whole = BLOCK.findall((ROOT / "docs/tutorial.md").read_text("utf-8"))[:2]
    assert len(whole.splitlines()) <= 25
    for code in (files, whole):
        exec(code, {})
    Path("paper.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"], capture_output=True
    )
    assert run.returncode == 0 and not re.search(b"Overfull|too large", run.stdout), run.stdout
