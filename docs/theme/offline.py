"""Lets the site's search work from a folder, where a browser refuses to start a worker from a file."""

import json
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig

SHIM = """if (location.protocol === "file:") {
  const source = URL.createObjectURL(new Blob([%s], { type: "text/javascript" }));
  window.Worker = class extends Worker { constructor() { super(source); } };
}
"""


def on_post_build(config: MkDocsConfig) -> None:
    """The theme would fetch a script for that from the web, unless a polyfill has this name."""
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search*.js")
    (polyfill,) = config.extra["polyfills"]
    (site / polyfill).write_text(SHIM % json.dumps(worker.read_text(encoding="utf-8")), encoding="utf-8")
