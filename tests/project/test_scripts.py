"""The scripts behind `make run`, `make figures` and the check of the figure data."""

import csv
import os
import runpy
import shutil
import signal
import subprocess
import sys

import nbformat
import pytest
from cases import ROOT
from jupyter_client.provisioning import LocalProvisioner

RUNNER = runpy.run_path(ROOT / "scripts/run_notebook.py")
COMPARER = runpy.run_path(ROOT / "scripts/compare_figures.py")


def make(*words, cwd=ROOT):
    env = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    command = ["make", f"PYTHON={sys.executable}", *words]
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)


def test_parameters_take_the_type_of_their_default():
    known = RUNNER["defaults"](RUNNER["find"]("03"))
    parsed = RUNNER["parse"]("alpha=2 beta=1e-3 seed=4 graph='a b'", known)
    assert repr(parsed) == repr({"alpha": 2.0, "beta": 0.001, "seed": 4, "graph": "a b"})


@pytest.mark.parametrize("text", ["alpah=2", "alpha", "alpha=fast", "alpha=nan", "seed=1.5", "seed=1 seed=2"])
def test_a_misspelt_or_ill_typed_parameter_is_an_error(text):
    with pytest.raises(ValueError, match="must be"):
        RUNNER["parse"](text, RUNNER["defaults"](RUNNER["find"]("03")))


def test_make_hands_on_parameters_as_plain_text():
    done = make("run", "NB=03", "PARAMS=alpha='$(beta);`x`'")
    assert done.returncode
    assert "not '$(beta);`x`'" in done.stderr


def test_make_run_takes_other_parameters(tmp_path):
    done = make("run", "NB=trajectories", f"PARAMS=n_players=7 alpha=2 start=random output_dir='{tmp_path}'")
    assert done.returncode == 0, done.stderr
    header = next(csv.reader((tmp_path / "figure3_trajectories.csv").read_text().splitlines()))
    assert "x7" in header
    assert "x8" not in header


@pytest.mark.parametrize(
    ("fresh", "agrees"),
    [
        ("t,e\n1,2.000001", True),
        ("t,e\n1,2.001", False),
        ("t,e\n1,nan", False),
        ("t,f\n1,2", False),
        ("t,e", False),
    ],
)
def test_figure_data_is_compared_within_its_tolerance(tmp_path, fresh, agrees):
    (tmp_path / "fresh").write_text(fresh)
    (tmp_path / "old").write_text("t,e\n1,2")
    assert (COMPARER["difference"](tmp_path / "fresh", tmp_path / "old") is None) == agrees


def test_make_figures_rebuilds_what_is_stale_and_survives_a_failure(tmp_path):
    root = tmp_path / "a project"
    shutil.copytree(ROOT / "scripts", root / "scripts")
    for name in ("Makefile", "constraints.txt", "aggnash_core.py"):
        shutil.copy(ROOT / name, root)
    (root / "notebooks").mkdir()

    def write(name, text, then=""):
        code = "import pathlib\nfolder = pathlib.Path(output_dir)\nfolder.mkdir()\n"
        code += f"(folder / '{name}.csv').write_text('{text}')\n{then}"
        cells = [nbformat.v4.new_code_cell("output_dir = ''", metadata={"tags": ["parameters"]})]
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python", "language": "python"}}
        notebook = nbformat.v4.new_notebook(cells=[*cells, nbformat.v4.new_code_cell(code)], metadata=kernel)
        nbformat.write(notebook, root / f"notebooks/{name}.ipynb")

    def built():
        done = make("-s", "-j2", "figures", cwd=root)
        assert all(line.endswith(" s") for line in done.stdout.splitlines())  # each has its time
        return sorted(line[0] for line in done.stdout.splitlines()) if done.returncode == 0 else done.stderr

    write("a", "first")
    write("b", "first")
    assert built() == ["a", "b"]
    assert built() == []
    write("a", "second", then="1 / 0")
    assert "ZeroDivisionError" in built()
    assert "ZeroDivisionError" in built()
    assert (root / "figures/a.csv").read_text() == "first"
    write("a", "third")
    (root / "figures/b.csv").unlink()
    assert built() == ["a", "b"]
    assert (root / "figures/a.csv").read_text() == "third"


def test_make_knows_every_source_file_of_the_package():
    done = make("--eval", "sources: ; @echo $(SOURCES)", "sources")
    sources = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("aggnash/**/*.py")}
    assert sources <= set(done.stdout.split())


def test_the_papers_five_figures_come_first_and_can_be_made_alone():
    def planned(target):
        lines = make("--dry-run", "--always-make", target).stdout.splitlines()
        return [line.split()[-1][:2] for line in lines if "run_notebook.py" in line]

    assert planned("paper") == ["01", "02", "03", "04", "05"]
    assert planned("figures")[:5] == planned("paper")
    assert len(planned("figures")) == len(list(ROOT.glob("notebooks/*.ipynb")))


def test_a_kernel_that_has_finished_is_not_interrupted(tmp_path, monkeypatch):
    """An interrupt at that moment is sometimes logged as an error, though nothing went wrong."""
    signals = []

    async def remember(provisioner, number):
        signals.append(number)

    monkeypatch.setattr(LocalProvisioner, "send_signal", remember)
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python", "language": "python"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("1 + 1")], metadata=kernel)
    nbformat.write(notebook, tmp_path / "sum.ipynb")
    executed = RUNNER["execute"](tmp_path / "sum.ipynb", tmp_path / "out", {})
    assert executed.cells[0].outputs[0].data["text/plain"] == "2"
    assert signal.SIGINT not in signals
