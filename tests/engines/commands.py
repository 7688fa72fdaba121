"""The command line in this process, and a user who follows its advice."""

import io
import re
import shlex

import pandas as pd
import pytest
from typer.testing import CliRunner

from pipeline.cli import app
from varsleuth.core.errors import BadInput


def call(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def printed(*arguments):
    return pd.read_csv(io.StringIO(call("read", *arguments).stdout))


def refusal(*arguments):
    with pytest.raises(BadInput) as error:
        call(*arguments)
    return error.value.problems[0]


def advised(message):
    """The options of the first choice that a refusal gives."""
    return shlex.split(re.search(r"[gG]ive (--.*?)(?: or --.*)?\.$", message)[1])
