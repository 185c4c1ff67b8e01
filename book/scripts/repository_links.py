"""A Sphinx extension that adds the buttons which need the repository's address.

The address is the environment variable LRCV_REPOSITORY. Without it there are no such buttons, and
each chapter still offers its notebook for download.
"""

import os
from typing import Any


def add_repository(_app: Any, config: Any) -> None:
    if address := os.environ.get("LRCV_REPOSITORY"):
        config.html_theme_options |= {
            "repository_url": address,
            "repository_branch": "main",
            "use_repository_button": True,
            "launch_buttons": {
                "binderhub_url": "https://mybinder.org",
                "notebook_interface": "jupyterlab",
            },
        }


def offer_notebook(app: Any, page: str, _template: str, context: dict, _tree: Any) -> None:
    """The theme offers the notebook only along with a launch button."""
    notebook = app.outdir.parent / "jupyter_execute" / f"{page}.ipynb"
    if "kernelspec" in app.env.metadata.get(page, {}) and notebook.exists():
        target = app.outdir / "_sources" / f"{page}.ipynb"
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(notebook.read_bytes())
        context["ipynb_source"] = f"{page}.ipynb"


def setup(app: Any) -> dict:
    app.connect("config-inited", add_repository, priority=100)
    app.connect("html-page-context", offer_notebook, priority=100)
    return {"parallel_read_safe": True}
