"""Runs the examples of the manual's pages in a Jupyter kernel.

As a script it runs the tutorials, and writes what each example printed or drew into the block of text or the picture
that follows it.
"""

import base64
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

DOCS = Path(__file__).parent
TUTORIALS = sorted((DOCS / "tutorials").glob("*.md"))
EXAMPLE = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>(?:(?!```).*\n)*)```\n"
    r"(?:\n```text\n(?P<text>(?:(?!```).*\n)*)```\n)?(?:\n!\[.*\]\((?P<picture>.*)\)\n)?",
    re.MULTILINE,
)
# These install, deploy, measure or record a fixture. All but the benchmarks and Databricks have tests of their own.
NOT_RUN = ("make ", "source ", "pip install ", "spark-submit ", "databricks ", "python -m benchmarks", "PYTHONPATH=")
PLACES_AND_PROGRESS = re.compile(
    r"^(\[ *\d+ s\]|Snapshot of|Compiling the model|(Report|Excel|Tables|MLflow):).*\n?", re.MULTILINE
)


def as_python(example: re.Match[str]) -> str:
    """A command runs within the kernel, which spares it the seconds of loading the libraries."""
    return example["code"] if example["language"] == "python" else "\n".join(_calls(example["code"]))


def _calls(script: str) -> Iterator[str]:
    for line in script.replace("\\\n", " ").splitlines():
        if line.startswith("fleetspark "):
            yield f"from fleetspark.cli import main; main({shlex.split(line, comments=True)[1:]})"
        elif not line.startswith(NOT_RUN):
            raise ValueError(f"No test runs this example: {line}")


def run(cells: list[str], folder: Path) -> list[list[Any]]:
    """The outputs of each cell. An error in one is raised."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in cells])
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": str(folder)}}).execute()
    return [cell.outputs for cell in notebook.cells]


def run_tutorial(page: Path, folder: Path) -> list[tuple[re.Match[str], list[Any]]]:
    shutil.copytree(DOCS / "tutorials", folder / "docs" / "tutorials")
    examples = list(EXAMPLE.finditer(page.read_text()))
    return list(zip(examples, run(list(map(as_python, examples)), folder), strict=True))


def printed(outputs: list[Any]) -> str:
    texts = [one["text"] for one in outputs if one.get("name") == "stdout"]
    texts += [one["data"]["text/plain"] for one in outputs if one["output_type"] == "execute_result"]
    return PLACES_AND_PROGRESS.sub("", "".join(texts)).strip("\n") + "\n"


def drawn(outputs: list[Any]) -> list[bytes]:
    return [base64.b64decode(one["data"]["image/png"]) for one in outputs if "image/png" in one.get("data", ())]


def update(page: Path) -> None:
    text = page.read_text()
    with tempfile.TemporaryDirectory() as folder:
        for example, outputs in reversed(run_tutorial(page, Path(folder))):
            if example["text"] is not None:
                text = text[: example.start("text")] + printed(outputs) + text[example.end("text") :]
            if example["picture"]:
                (page.parent / example["picture"]).write_bytes(drawn(outputs)[0])
    page.write_text(text)


if __name__ == "__main__":
    for tutorial in TUTORIALS:
        update(tutorial)
