"""An upgrade recomputes only the stages with a new version, so a figure must never move without one."""

import json

from pytest import approx

from assets.running.stages import all_stages, in_order
from pipeline.definitions import definitions
from tests.guarantees.stage_figures import NOTED, stage_figures
from varsleuth.book import Book


def test_a_stage_whose_figures_moved_has_a_new_version_or_lies_below_one(demo_book):
    noted, found = json.loads(NOTED.read_text()), stage_figures(demo_book)
    raised = {name for name in found if found[name]["version"] != noted.get(name, {}).get("version")}
    moved = [
        stage.name
        for stage in all_stages()
        if raised.isdisjoint(above.name for above in in_order([stage]))
        and found[stage.name] != approx(noted[stage.name], rel=1e-5, abs=1e-3)
    ]
    assert moved == [], f"Raise the `version` of {moved[0]}. Then run: python -m tests.guarantees.stage_figures"
    assert raised == set(), "run: python -m tests.guarantees.stage_figures"


def test_dagster_shows_each_stages_version(mixed_book):
    specs = definitions(Book.open(mixed_book)).resolve_all_asset_specs()
    assert {spec.key.path[0]: spec.code_version for spec in specs} == {
        stage.name: str(stage.version) for stage in all_stages()
    }
