"""The real book and tiny ones, driven by the commands that a reader types."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import yaml
from myst_nb.core.read import is_myst_markdown_notebook

ROOT = Path(__file__).resolve().parents[2]
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
PAGES = [TOC["root"], *(entry["file"] for part in TOC["parts"] for entry in part["chapters"])]
CHAPTERS = sorted(
    path.stem
    for path in ROOT.glob("book/*.md")
    if is_myst_markdown_notebook(path.read_text("utf-8"))
)

FRONT_MATTER = """\
---
jupytext: {text_representation: {extension: .md, format_name: myst}}
kernelspec: {name: python3, display_name: Python 3, language: python}
---
# A tiny chapter

"""


def run(*command, cwd):
    """Run a command with no trace of this pytest run, and merge its two output streams."""
    env = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")}
    env.pop("PYTHONPATH", None)
    return subprocess.run(
        command,
        cwd=cwd,
        env=env | {"NO_COLOR": "1"},
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=1800,
    )


def cell(source, *tags):
    return f"```{{code-cell}} ipython3\n:tags: [{', '.join(tags)}]\n\n{source}\n```\n"


@dataclass
class Book:
    root: Path

    @classmethod
    def tiny(cls, root):
        """A one-page book with the real configuration and collector."""
        book = cls(root)
        for name in ("_config.yml", "pyproject.toml", "book/_toc.yml", "book/conftest.py"):
            book.write(name, (ROOT / name).read_text("utf-8"))
        shutil.copy(ROOT / "book/references.bib", root / "book")
        shutil.copytree(ROOT / "book/_static", root / "book/_static")
        book.write("_toc.yml", "format: jb-book\nroot: index\n")
        (root / "tests").mkdir()
        return book

    @property
    def html(self):
        return self.root / "_build" / "html"

    def write(self, name, text):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")

    def chapter(self, *parts):
        self.write("book/index.md", FRONT_MATTER + "\n".join(parts))

    def build(self, *options):
        command = shutil.which("jupyter-book", path=Path(sys.executable).parent) or "jupyter-book"
        return run(command, "build", "book", *options, cwd=self.root)

    def pytest(self, *options):
        return run(sys.executable, "-m", "pytest", "-rA", *options, cwd=self.root)
