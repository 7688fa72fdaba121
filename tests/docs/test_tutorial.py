"""The commands of the tutorial and the README give the output shown. The tutorial works its figures by hand."""

import re
import shlex
from pathlib import Path

from typer.testing import CliRunner

from pipeline.cli import app
from varsleuth.warehouse import read_table

README = Path(__file__).parents[2] / "README.md"
TUTORIAL = README.parent / "docs" / "tutorial.md"
STEP = re.compile(
    r"Save this as `(?P<path>[^`]+)`:\s+```csv\n(?P<content>.*?)```|^\$ (?P<command>.*?)\n(?P<shown>.*?)(?=^\$ |^```)",
    re.DOTALL | re.MULTILINE,
)


def output_of(command):
    program, *arguments = shlex.split(command)
    if program == "cat":
        return Path(*arguments).read_text()
    assert program == "varsleuth"
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def matches(shown, printed):
    """Three dots stand for any text. Spaces and line breaks depend on the terminal, and do not count."""
    pieces = (re.escape("".join(piece.split())) for piece in shown.split("..."))
    return re.fullmatch(".*".join(pieces), "".join(printed.split())) is not None


def test_a_reader_who_follows_the_tutorial_sees_what_it_shows_and_closes_the_exception(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for step in STEP.finditer(TUTORIAL.read_text(encoding="utf-8")):
        if step["path"]:
            Path(step["path"]).write_text(step["content"])
        else:
            printed = output_of(step["command"])
            assert matches(step["shown"], printed), f"{step['command']} printed:\n{printed}"

    register = read_table("mybook", "exception_register", portfolio="Firm/Small caps", since="2024-07-10")
    assert set(register["status"]) == {"closed"}
    assert "Head of risk" in Path("mybook/reports/2024-07.html").read_text(encoding="utf-8")


def test_the_readme_shows_what_explain_says_about_the_demo(demo_book, monkeypatch):
    monkeypatch.setenv("VARSLEUTH_BOOK", str(demo_book))
    (step,) = STEP.finditer(README.read_text(encoding="utf-8"))
    printed = output_of(step["command"])
    assert matches(step["shown"], printed), printed
