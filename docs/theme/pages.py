"""The pages that the site makes itself: its home from the README, the Python reference, and the notebook as run."""

import json
import os
from collections.abc import Iterator
from functools import cache
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient
from plotly.offline import get_plotlyjs
from traitlets.config import Config

import sim

ROOT = Path(__file__).parents[2]
NOTEBOOK = ROOT / "docs" / "notebook.ipynb"
PLOTLY = "application/vnd.plotly.v1+json"
RESULTS = (
    "sim.batches.running.Run",
    "sim.store.results.Results",
    "sim.analysis.comparison.Comparison",
    "sim.analysis.monitoring.Monitoring",
    "sim.analysis.unit_day.UnitDay",
    "sim.analysis.gains.Incentives",
    "agents.cleared.Cleared",
    "sim.auctions.Priced",
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    made = {
        "index.md": (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "]("),
        "CITATION.cff": (ROOT / "CITATION.cff").read_text(encoding="utf-8"),
        "api.md": "\n\n".join(_reference()),
        "notebook.md": _notebook(NOTEBOOK.read_text(encoding="utf-8")),
        "theme/plotly.js": get_plotlyjs(),
    }
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace("](../README.md", "](index.md")


def _reference() -> Iterator[str]:
    yield "# Functions and classes\n\nThese are the names of the package `sim`. [Python](python.md) has an example."
    public = (getattr(sim, name) for name in sim.__all__)
    yield from (f"::: {own.__module__}.{own.__name__}" for own in sorted(public, key=lambda own: own.__name__.lower()))
    yield "## What they return"
    yield from (f"::: {name}\n    options: {{heading_level: 3, inherited_members: true}}" for name in RESULTS)


@cache
def _notebook(text: str) -> str:
    """Runs it in an empty folder. A cell that fails stops the build."""
    notebook = nbformat.reads(text, as_version=4)
    with TemporaryDirectory() as folder:
        kernel = Config(KernelManager={"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {})
        NotebookClient(notebook, config=kernel, resources={"metadata": {"path": folder}}).execute()
    opening, *cells = notebook.cells
    parts = [opening.source, "[Download this notebook](notebook.ipynb).", '<script src="theme/plotly.js"></script>']
    for cell in cells:
        parts.append(cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```")
        parts += [f'<div class="output">{_shown(output)}</div>' for output in cell.get("outputs", ())]
    return "\n\n".join(parts)


def _shown(output: nbformat.NotebookNode) -> str:
    data = output.get("data", {})
    if PLOTLY in data:
        figure = json.dumps(data[PLOTLY] | {"config": {"responsive": True, "displaylogo": False}})
        figure = figure.replace("<", "\\u003c")
        return f"<div></div><script>Plotly.newPlot(document.currentScript.previousSibling, {figure})</script>"
    return data.get("text/html") or f"<pre>{escape(output.get('text') or data['text/plain'])}</pre>"
