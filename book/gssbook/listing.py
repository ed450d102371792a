"""Print functions from their source, so that the book shows the code that it runs."""

import inspect
from collections.abc import Callable
from typing import Any

from IPython.display import Markdown


def without_hints(function: Callable[..., Any]) -> str:
    """Return the source of ``function``, less the type hints of its signature."""
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    _, _, body = inspect.getsource(function).partition(":\n")
    return f"def {function.__name__}{bare}:\n{body}"


def listing(*functions: Callable[..., Any]) -> Markdown:
    """Return the source of ``functions`` as a code block, which the page's theme highlights."""
    source = "\n\n".join(map(without_hints, functions))
    return Markdown(f"```python\n{source}```")
