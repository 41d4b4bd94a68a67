"""Run one notebook headlessly, for the Makefile.

figures NAME       write its figures into figures/, only once it has run to its end
run NAME PARAMS    run it with other parameters, into build/run/
store NAME         refresh the outputs that are stored in it
"""

from __future__ import annotations

import ast
import math
import os
import shlex
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.manager import AsyncKernelManager
from traitlets.config import Config

ROOT = Path(__file__).resolve().parent.parent
NOTEBOOKS = ROOT / "notebooks"
KEPT_METADATA = ("tags", "jupyter")  # the latter folds a cell in JupyterLab


class QuietKernelManager(AsyncKernelManager):
    """Jupyter interrupts a kernel before it shuts it down. Now and then an idle one logs that as an error."""

    async def _async_interrupt_kernel(self) -> None:
        if not self.shutting_down:
            await super()._async_interrupt_kernel()


def find(name: str) -> Path:
    """Find a notebook by its path, its name, or a part of its name."""
    every = sorted(NOTEBOOKS.glob("*.ipynb"))
    stem = Path(name).name.removesuffix(".ipynb")
    found = [path for path in every if path.stem.startswith(stem)] or [p for p in every if stem in p.stem]
    if len(found) != 1:
        raise ValueError(f"NB={name!r} must name one of: {', '.join(path.stem for path in every)}")
    return found[0]


def defaults(notebook: Path) -> dict[str, Any]:
    """Read the parameters cell, which holds nothing but `name = literal` lines."""
    (cell,) = (c for c in nbformat.read(notebook, 4).cells if "parameters" in c.metadata.get("tags", []))
    lines: list[Any] = ast.parse(cell.source).body
    return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}


def parse(text: str, known: dict[str, Any]) -> dict[str, Any]:
    """Read `name=value` words. Papermill only warns of a wrong name, and checks no type."""
    values: dict[str, Any] = {}
    for word in shlex.split(text):
        name, equals, value = word.partition("=")
        if not equals or name not in known or name in values:
            raise ValueError(f"{word!r} must be name=value, once each, with a name from: {', '.join(known)}")
        kind = type(known[name])
        try:
            values[name] = kind(value)
            if kind is float and not math.isfinite(values[name]):
                raise ValueError
        except ValueError:
            wanted = "a whole number" if kind is int else "a finite number"
            raise ValueError(f"{name} must be {wanted}, such as {known[name]}, not {value!r}") from None
        if value and name.endswith(("_file", "_dir")):  # the notebook runs in its own folder
            values[name] = str(Path(value).expanduser().resolve())
    return values


def execute(notebook: Path, folder: Path, parameters: dict[str, Any]) -> Any:
    """Run a notebook, and leave the executed copy in an emptied folder."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    os.environ.pop("MPLBACKEND", None)  # it would remove the inline figures
    with tempfile.TemporaryDirectory() as private:  # socket files, so that the kernel opens no port
        config = Config(KernelManager={"transport": "ipc", "ip": f"{private}/kernel"})
        return papermill.execute_notebook(
            notebook,
            folder / notebook.name,
            parameters,
            cwd=NOTEBOOKS,
            progress_bar=False,
            config=config,
            kernel_manager_class=QuietKernelManager,
        )


def figures(notebook: Path) -> None:
    """Publish the notebook's files, then tell make which they are and that they are done."""
    folder = ROOT / "build/figures" / notebook.stem
    stamp = f"build/figures/{notebook.stem}.done"
    (ROOT / stamp).unlink(missing_ok=True)
    print(f"{notebook.stem}: running", file=sys.stderr, flush=True)
    started = time.monotonic()
    execute(notebook, folder, {"output_dir": str(folder / "new")})
    (ROOT / "figures").mkdir(exist_ok=True)
    made = [path.replace(ROOT / "figures" / path.name) for path in sorted(folder.glob("new/*"))]
    names = " ".join(f"figures/{path.name}" for path in made)
    (folder / "rules").write_text(f"{stamp}: {names}\n{names}:\n")
    (folder / "rules").replace(folder / "rules.mk")
    (ROOT / stamp).touch()
    written = ", ".join(dict.fromkeys(path.stem for path in made)) or "no file"
    print(f"{notebook.stem}: wrote {written} in {time.monotonic() - started:.0f} s")


def run(notebook: Path, text: str) -> None:
    """Run with the user's parameters, and print what the cells printed."""
    folder = ROOT / "build/run" / notebook.stem
    parameters = {"output_dir": str(folder)} | parse(text, defaults(notebook))
    for cell in execute(notebook, folder, parameters).cells:
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "image/png" not in data:
                print(output.get("text", data.get("text/plain", "")).rstrip())
    print(f"The executed notebook is in {folder}, and its figures are in {parameters['output_dir']}")


def store(notebook: Path) -> None:
    """Replace the stored outputs, less the timestamps and paths that papermill adds."""
    folder = ROOT / "build/store" / notebook.stem
    executed = execute(notebook, folder, {})
    executed.metadata = {"kernelspec": executed.metadata.kernelspec, "language_info": {"name": "python"}}
    for cell in executed.cells:
        cell.metadata = {key: cell.metadata[key] for key in KEPT_METADATA if cell.metadata.get(key)}
    nbformat.write(nbformat.from_dict(executed), folder / notebook.name)
    (folder / notebook.name).replace(notebook)


def main(action: str, name: str, text: str = "") -> None:
    try:
        notebook = find(name)
        if action == "run":
            run(notebook, text)
        else:
            {"figures": figures, "store": store}[action](notebook)
    except papermill.PapermillExecutionError as error:
        sys.exit(f"{notebook.name} failed in cell {error.exec_count}: {error.ename}: {error.evalue}")
    except ValueError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
