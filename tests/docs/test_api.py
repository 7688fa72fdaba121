"""Every public name is described, and its example is true."""

import doctest
import inspect
import shutil
import tempfile
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.docs.api_page import PAGE, page, public_packages

NAMES = [(package, name) for package in public_packages() for name in package.__all__]
READ_THE_DEMO = {"write_report"}


@pytest.mark.parametrize(("package", "name"), NAMES, ids=[name for _, name in NAMES])
def test_the_example_runs_with_only_the_imports_that_the_page_names(package, name, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    if name in READ_THE_DEMO:
        shutil.copytree(request.getfixturevalue("demo_book"), tmp_path / "data")
    imported = {"np": np, "pd": pd, "Path": Path} | {other: getattr(package, other) for other in package.__all__}
    example = doctest.DocTestParser().get_doctest(getattr(package, name).__doc__, imported, name, None, 0)
    assert example.examples, f"{name} has no example"

    differences = []
    results = doctest.DocTestRunner(verbose=False).run(example, out=differences.append)
    assert results.failed == 0, "".join(differences)


def test_each_type_that_a_public_function_returns_is_public():
    def ours(annotation):
        if inspect.isclass(annotation) and annotation.__module__.startswith("varsleuth."):
            yield annotation
        for argument in typing.get_args(annotation):
            yield from ours(argument)

    public = [getattr(package, name) for package, name in NAMES]
    functions = [value for value in public if not inspect.isclass(value)]
    returned = {kind for function in functions for kind in ours(inspect.signature(function).return_annotation)}
    assert returned
    assert returned - set(public) == set()


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "Run `python -m tests.docs.api_page`"
