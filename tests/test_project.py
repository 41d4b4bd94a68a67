"""The packaging, the scripts behind make, and the code in the docs."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from cases import ROOT
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code_in(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), flags=re.M | re.S)


def python(*words, cwd=ROOT, **env):
    return subprocess.run(
        [sys.executable, *words], cwd=cwd, env=os.environ | env, capture_output=True, text=True
    )


def test_the_pins_and_the_conda_environment_agree_with_pyproject():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if line[0] != "#"]
    pins = {canonicalize_name(r.name): str(r.specifier).removeprefix("==") for r in map(Requirement, lines)}
    for wanted in map(Requirement, sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"])):
        assert wanted.name == "aggnash" or pins[canonicalize_name(wanted.name)] in wanted.specifier
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())
    version, *tools, pip = conda["dependencies"]
    assert conda["name"] == "aggnash" and {"make", "pip"} <= set(tools)
    assert version.removeprefix("python=") in SpecifierSet(PROJECT["requires-python"])
    assert pip["pip"][0] == "-c constraints.txt"
    extras = Requirement(pip["pip"][1].replace("-e .", "aggnash")).extras
    assert {"notebooks", "test"} <= extras <= set(PROJECT["optional-dependencies"])


def test_one_version_everywhere():
    import aggnash

    assert (
        aggnash.__version__
        == PROJECT["version"]
        == yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]
    )


def test_a_wheel_runs_the_readme_example_outside_the_checkout(tmp_path):
    shutil.copytree(ROOT / "aggnash", tmp_path / "source/aggnash")
    for name in ("aggnash_core.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path / "source")
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--target", "site", "./source"]
    assert (built := python("-m", "pip", "install", *flags, cwd=tmp_path)).returncode == 0, built.stderr
    light = "assert not {'matplotlib', 'numba', 'mpi4py'} & set(sys.modules)"
    script = f"{code_in(ROOT / 'README.md')[0]}\nimport sys\n{light}\nprint(ag.__file__)"
    done = python("-c", script, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"))
    assert str(tmp_path / "site") in done.stdout, done.stderr


def test_the_core_runs_both_dynamics_alone(tmp_path):
    shutil.copy(ROOT / "aggnash_core.py", tmp_path)
    script = """
import sys
from aggnash_core import *
game = Game(lambda x, eta: 3 * x + 2 * eta - [7, 14], Box([0, 0], 3))
for method in SmoothTracking(0.3, 1), SignTracking(0.3):
    print(simulate(game, directed_cycle(2), method, 40).x[-1].round(8))
assert "aggnash" not in sys.modules
"""
    done = python("-c", script, cwd=tmp_path, PYTHONPATH="")
    assert (done.returncode, done.stdout) == (0, "[1. 3.]\n[1. 3.]\n"), done.stderr


@pytest.mark.parametrize("page", [page for page in PAGES if code_in(page)], ids=lambda page: page.name)
def test_the_code_in_the_docs_runs_and_prints_what_it_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = "\n".join(code_in(page))
    printed = {}

    def remember(*values):
        printed[sys._getframe(1).f_lineno] = " ".join(map(str, values))

    exec(compile(source, page.name, "exec"), {"__name__": "__main__", "print": remember})
    for number, line in enumerate(source.splitlines(), 1):
        if promise := re.fullmatch(r" *print\(.*\)  # (.*)", line):
            pattern = ".*".join(map(re.escape, promise[1].split("...")))
            assert re.fullmatch(pattern, printed[number], flags=re.S), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_are_stored_executed_so_that_nbval_compares_them(path):
    cells = [cell for cell in json.loads(path.read_text("utf-8"))["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert cells[0]["metadata"]["tags"] == ["parameters"] and "output_dir" in "".join(cells[0]["source"])
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert outputs and not any(output.get("name") == "stderr" for output in outputs)
    assert str(ROOT) not in json.dumps(outputs) and "NBVAL_" not in json.dumps(cells)
