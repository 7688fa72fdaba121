import tempfile

import jinja2
import pytest

from varsleuth.report.compiled_templates import compiled_templates


@pytest.fixture
def render(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def as_a_new_process(source):
        jinja = jinja2.Environment(loader=jinja2.DictLoader({"page": source}), bytecode_cache=compiled_templates())
        return jinja.get_template("page").render(n=2)

    return as_a_new_process


def test_a_template_is_compiled_again_only_when_it_changes(render, monkeypatch):
    assert [render("{{ n }}"), render("{{ n + 1 }}")] == ["2", "3"]
    monkeypatch.setattr(jinja2.Environment, "compile", None)
    assert render("{{ n + 1 }}") == "3"


@pytest.mark.parametrize("length", [0, 20, -20])
def test_a_damaged_file_is_passed_over(render, tmp_path, length):
    render("{{ n }}")
    [file] = tmp_path.rglob("*.cache")
    file.write_bytes(file.read_bytes()[:length])
    assert render("{{ n }}") == "2"


def test_without_a_temporary_folder_templates_still_render(render, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert render("{{ n }}") == "2"
