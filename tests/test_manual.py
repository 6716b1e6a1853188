"""Every example script, and every snippet in the README and the manual, runs as written.

The ``python`` blocks of a page run in order in one namespace. A ``text`` block right after one is
its output, in which ``...`` stands for anything.
"""

import doctest
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import control_delay as cd

ROOT = Path(__file__).parent.parent
SNIPPET = re.compile(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"))
    if SNIPPET.search(page.read_text("utf-8"))
]


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EXAMPLE_SYSTEMS", "8")
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
    assert ("savefig" in script.read_text("utf-8")) == any(tmp_path.glob("*.png"))


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda path: path.stem)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace, flags = {}, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for code, expected in SNIPPET.findall(page.read_text("utf-8")):
        exec(compile(code, str(page), "exec"), namespace)
        printed = capsys.readouterr().out
        assert not expected or doctest.OutputChecker().check_output(expected, printed, flags), (
            printed
        )


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"\.\. auto\w+:: (\w+)", (ROOT / "docs/api.md").read_text("utf-8"))
    assert sorted(listed) == sorted(cd.__all__)


def test_importing_the_package_leaves_cvxpy_alone():
    script = "import sys, control_delay; sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
