"""The public names, and the page that is made from their docstrings. `python -m tests.docs.api_page` rewrites it."""

import ast
import importlib
import inspect
import pkgutil
import re
from itertools import pairwise
from pathlib import Path

import varsleuth

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
SECTIONS = ("Args:", "Attributes:", "Returns:", "Raises:")
INTRODUCTION = """# The Python library

Every public name of `varsleuth`, by the package from which you import it. Any other name may change between releases.

P&L is negative for a loss, and VaR and ES are positive for a loss. A shape such as (..., days) means that any leading
axes are separate series. [The glossary](concepts.md#glossary) defines the terms.

The examples run as tests. Each assumes `import numpy as np`, `import pandas as pd`, `from pathlib import Path`, and
that you have imported the names of its package, as in `from varsleuth.backtests import kupiec`.

<!-- Made from the docstrings by `python -m tests.docs.api_page`. Edit those, not this page. -->"""


def public_packages(parent=varsleuth):
    """Each package below `parent` that has an `__all__`."""
    for module in pkgutil.iter_modules(parent.__path__, f"{parent.__name__}."):
        if module.ispkg:
            package = importlib.import_module(module.name)
            if hasattr(package, "__all__"):
                yield package
            yield from public_packages(package)


def page():
    packages = list(public_packages())
    contents = ["| Package | Holds |", "|---|---|"]
    for package in packages:
        summary = " ".join(inspect.getdoc(package).split("\n\n")[0].split())
        contents.append(f"| [`{package.__name__}`](#{package.__name__.replace('.', '')}) | {summary} |")

    parts = [INTRODUCTION, "\n".join(contents)]
    for package in packages:
        names = sorted(package.__all__, key=lambda name: (name[0].isupper(), name))
        parts += [f"## {package.__name__}", ", ".join(f"[`{name}`](#{_anchor(name, package)})" for name in names)]
        for name in names:
            parts += _entry(name, getattr(package, name), package)
    return "\n\n".join(parts) + "\n"


def _title(name, package):
    return f"{package.__name__.removeprefix('varsleuth.')}.{name}"


def _anchor(name, package):
    return _title(name, package).replace(".", "").lower()


def _entry(name, value, package):
    parts = [f"### {_title(name, package)}"]
    if not inspect.isclass(value) or hasattr(value, "fit"):
        parts.append(f"```text\n{name}{_signature(value)}\n```")
    parts += [_markdown(paragraph) for paragraph in inspect.getdoc(value).split("\n\n")]
    if inspect.isclass(value) and (fields := _described_fields(value)):
        parts.append("Attributes:\n\n" + "\n".join(fields))
    if inspect.isclass(value) and (methods := _methods(value)):
        parts.append("Methods:\n\n" + "\n".join(methods))
    return parts


def _signature(function):
    """Without the annotations, which print differently in each release of NumPy."""
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    return re.sub(r"<function .*? at 0x\w+>", "...", str(inspect.Signature(bare)))


def _described_fields(cls):
    """A line for each public field, if the class describes its fields where it declares them."""
    if "Attributes:" in inspect.getdoc(cls) or hasattr(cls, "model_fields"):
        return []
    (definition,) = ast.parse(inspect.getsource(cls)).body
    notes = {}
    for statement, following in pairwise([*definition.body, None]):
        if isinstance(statement, ast.AnnAssign) and not statement.target.id.startswith("_"):
            notes[statement.target.id] = following.value.value if isinstance(following, ast.Expr) else ""
    if not any(notes.values()):
        return []
    return [f"- `{name}`: {' '.join(note.split())}".removesuffix(": ") for name, note in notes.items()]


def _methods(cls):
    """A line for each public method that varsleuth defines and describes."""
    lines = []
    for name, method in inspect.getmembers(cls, inspect.isroutine):
        is_ours = (getattr(method, "__module__", None) or "").startswith("varsleuth.")
        if is_ours and not name.startswith("_") and callable(method) and method.__doc__:
            summary = " ".join(inspect.getdoc(method).split("\n\n")[0].split())
            lines.append(f"- `{name}{_signature(method)}`: {summary}")
    return lines


def _markdown(paragraph):
    if paragraph.startswith(">>>"):
        return f"```pycon\n{paragraph}\n```"
    heading, _, body = paragraph.partition("\n")
    if heading not in SECTIONS:
        return paragraph
    if heading == "Returns:":
        return f"Returns: {' '.join(body.split())}"
    items = (" ".join(item.split()).split(": ", 1) for item in re.split(r"\n(?= {4}\S)", body))
    return f"{heading}\n\n" + "\n".join(f"- `{name}`: {text}" for name, text in items)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
