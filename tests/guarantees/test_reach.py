"""A change costs only the stages and days that it reaches, and the tables are still those of a fresh run."""

import copy
import json
import re
import shutil
from dataclasses import replace

import duckdb
import pandas as pd
import pytest

from assets.running import plan as planning
from assets.running import session as running
from assets.running.changes import Change, changes_reaching, setting_changes, setting_name
from assets.running.reach import SETTINGS
from assets.running.stages import all_stages, in_order
from benchmarks.books import run_book, table
from benchmarks.changes import random_steps, run_changes
from benchmarks.changing_book import CHOICES, DAYS, OPENING, ChangingBook
from benchmarks.mixed_book import contents, differences
from pipeline.commands.check import check
from varsleuth.book import Book
from varsleuth.core.section import Section
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.digests import first_changes, input_digests
from varsleuth.inputs.loading import load_inputs
from varsleuth.warehouse.store import Warehouse

ORIGIN = DAYS[OPENING]


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    book = ChangingBook(seed=0, imports=False)
    run_book(path := book.write(tmp_path_factory.mktemp("published")))
    return book, path


@pytest.fixture
def book(published):
    return copy.deepcopy(published[0])


@pytest.fixture
def path(published, tmp_path):
    return shutil.copytree(published[1], tmp_path / "book")


def plan_of(book, path):
    opened = Book.open(book.write(path))
    return planning.plan_days(load_inputs(opened), planning.published_run(opened), None, None, exact=False)


def further_back(plan):
    return {stage.name for stages in plan.earlier.values() for stage in stages}


@pytest.mark.parametrize("seed", [0, 1])
def test_after_each_of_a_random_sequence_of_changes_the_tables_equal_a_fresh_runs(tmp_path, seed):
    """`python -m benchmarks.changes` runs more and longer sequences."""
    assert len(list(run_changes(tmp_path, seed, random_steps(seed, 3, most=4), imports=seed == 1))) == 3


def test_a_purchase_a_split_and_a_dividend_cost_their_own_nights(book, path, tmp_path, capsys):
    first_new = DAYS[book.end + 1]
    book.purchase(days_ago=0), book.split("CEDAR"), book.split("INDEX"), book.dividend("ALDER"), book.new_factor()
    check(book.write(path))
    assert capsys.readouterr().out.splitlines()[-3:] == [
        "The next run computes 4 days from 2021-12-24: new days.",
        "It also computes 45 days from 2021-10-28 of the stage prices: prices changed that move no past figure.",
        "Past prices are new, changed or gone for NEW9, ALDER, CEDAR, INDEX, NEW10.",
    ]
    session = run_book(path)
    assert (session.plan.days[0], further_back(session.plan), session.restated) == (first_new, {"prices"}, 0)
    # The second of these runs starts from the file that the first replaced, and must catch it up.
    run_book(path)
    run_book(fresh := book.write(tmp_path / "fresh"))
    assert differences(contents(path), contents(fresh)) == []


def test_a_split_reaches_what_is_counted_in_shares(book, path):
    book.split("ALDER"), book.split("BIRCH")
    assert further_back(plan_of(book, path)) == {"prices", "greeks", "report"}


@pytest.mark.parametrize("fault", ["rounded", "not recorded", "not restated"])
def test_a_split_that_does_more_than_rescale_reaches_the_first_day_held(book, path, fault):
    book.split("CEDAR")
    day, _, ratio = book.splits[0]
    if fault == "rounded":
        book.traded["CEDAR"] *= 1 + 1e-9
    elif fault == "not recorded":
        book.traded.loc[day > DAYS, "CEDAR"] /= ratio
        book.splits.clear()
    else:
        book.traded.loc[day > DAYS, "CEDAR"] *= ratio
    plan = plan_of(book, path)
    assert (plan.days[0], plan.reason) == (ORIGIN, "the prices changed")


def test_listing_a_missed_split_reaches_the_market_and_an_issuer_that_nobody_holds(tmp_path):
    closes = pd.DataFrame({"date": DAYS[:30], "A": 10.0, "B": [100.0] * 20 + [50.0] * 10})
    closes.to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "positions.csv").write_text(f"date,portfolio,instrument,quantity\n{DAYS[10].date()},Desk,A,1\n")
    (tmp_path / "issuers.csv").write_text(
        f"known_from,issuer,factor,shares,short_debt,long_debt\n{DAYS[10].date()},Bee,B,10,100,100\n"
    )
    settings = 'prices.files = ["prices.csv"]\npositions.files = ["positions.csv"]\n'
    settings += 'credit.issuers = "issuers.csv"\nbacktests.market = "B"\n'

    def digests(more=""):
        (tmp_path / "varsleuth.toml").write_text(settings + more)
        return input_digests(load_inputs(Book.open(tmp_path)), DAYS[10])

    before = digests()
    closes.assign(B=50.0).to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "splits.csv").write_text(f"date,factor,split\n{DAYS[20].date()},B,2\n")
    changed = first_changes(before, digests('prices.splits = "splits.csv"'), DAYS[29])
    assert changed == {"all prices": DAYS[10], "issuer prices": DAYS[20], "market prices": DAYS[20]}


def test_a_correction_counts_from_the_first_day_on_which_the_factor_is_read(book, path):
    book.purchase(days_ago=3)
    run_book(book.write(path))
    book.traded.loc[DAYS[OPENING + 10], [book.traded.columns[-1], "UNHELD"]] *= 1.01
    plan = plan_of(book, path)
    assert plan.days[0] == DAYS[book.end - 3]
    assert [(start.day, len(stages)) for start, stages in plan.earlier.items()] == [(DAYS[OPENING + 10], 1)]


def test_a_change_on_the_last_day_that_reaches_some_stages_is_named(book, path, capsys):
    book.labels.loc[0] = [DAYS[book.end], "Firm", "model_issue"]
    check(book.write(path))
    assert capsys.readouterr().out.endswith("The next run computes 1 day from 2021-12-23: the labels changed.\n")


def test_swapping_two_factors_prices_is_noticed(book, path):
    day = DAYS[OPENING + 20]
    book.traded.loc[day, ["ALDER", "BIRCH"]] = book.traded.loc[day, ["BIRCH", "ALDER"]].to_numpy()
    assert plan_of(book, path).days[0] == day


def test_a_new_method_leaves_the_classifiers_alone_and_restates_nothing(book, path):
    book.setting("methods.more")
    session = run_book(book.write(path))
    assert (further_back(session.plan), session.restated) == ({"risk", "backtests", "report"}, 0)
    stages = table(path, "run_stages").query("run_number == 2").set_index("stage")
    assert stages.loc["risk", ["first_day", "reason"]].tolist() == [ORIGIN, "[methods.more] changed"]
    assert stages.loc["models", "first_day"] == DAYS[book.end]
    assert table(path, "risk").query("method == 'more'")["as_of"].min() == ORIGIN


def test_an_upgrade_recomputes_the_stages_with_a_new_version_and_those_below(book, path, monkeypatch):
    monkeypatch.setattr(planning, "version", lambda name: "99.0")
    assert plan_of(book, path).repeat
    [stage] = [stage for stage in all_stages() if stage.name == "stressed_risk"]
    monkeypatch.setitem(vars(stage), "version", stage.version + 1)
    plan = plan_of(book, path)
    assert further_back(plan) == {"stressed_risk", "capital", "report"}
    assert plan.reasons == "stressed_risk has a new version"


def test_a_new_stage_is_computed_from_the_first_day_and_restates_nothing(path):
    rows = len(table(path, "exception_history"))
    with duckdb.connect(path / "warehouse.duckdb") as connection:
        connection.execute("DELETE FROM run_stages WHERE stage = 'exceptions'; DELETE FROM exception_history")
    session = run_book(path)
    assert (session.plan.reasons, session.restated) == ("exceptions is a new stage", 0)
    assert len(table(path, "exception_history")) == rows > 0


def test_a_setting_that_the_last_release_lacked_counts_as_its_default(path):
    settings = Book.open(path).settings
    stored = json.loads(settings.model_dump_json())
    del stored["limits"], stored["prices"]["fill_limit"], stored["attribution"]["window"]
    changes = setting_changes(json.dumps(stored), settings, ORIGIN)
    assert changes == [Change(ORIGIN, "[attribution] window changed", "attribution")]


def test_the_random_changes_cover_each_setting_that_reaches_only_some_stages():
    assert {setting_name(tuple(key.split("."))) for key in CHOICES} >= set(SETTINGS)


def sections(value, key=()):
    """The key of each section of some settings, by the section's id."""
    if isinstance(value, Section):
        yield id(value), key
    if isinstance(value, Section | dict):
        for name, part in dict(value).items():
            yield from sections(part, (*key, name))


def test_each_stage_reads_only_the_settings_inputs_and_tables_that_it_declares(tmp_path, monkeypatch):
    book = ChangingBook(seed=2, imports=True)
    book.label(), book.setting("methods.more"), book.setting("limits.Firm")
    opened = Book.open(book.write(tmp_path))
    keys, writers, read = dict(sections(opened.settings)), {}, {}
    for stage in all_stages():
        writers |= {each.name: stage for declared in stage.tables for each in (declared, *declared.views)}
    of_inputs = {"labels": "labels", "reviews": "reviews", "quote_index": "option quotes", "credit": "issuers"}
    found = set()

    def setting(section, name):
        value = object.__getattribute__(section, name)
        if id(section) in keys and name in type(section).model_fields and name != "methods":
            found.update([] if isinstance(value, Section) else [setting_name((*keys[id(section)], name))])
        return value

    def input_(inputs, name):
        found.add(of_inputs.get(name))
        return object.__getattribute__(inputs, name)

    def query(warehouse, sql, *parameters, plain=Warehouse.arrow):
        found.update(writers.get(name) for name in re.findall(r"(?:FROM|JOIN)\s+(\w+)", sql))
        return plain(warehouse, sql, *parameters)

    def compute(stage, run):
        found.clear()
        figures = stage.compute(run)
        read[stage] = found - {None}
        return figures

    monkeypatch.setattr(Section, "__getattribute__", setting)
    monkeypatch.setattr(Inputs, "__getattribute__", input_)
    monkeypatch.setattr(Warehouse, "arrow", query)
    with running.open_session(opened, "run") as session:
        for stage in all_stages()[:-1]:  # the last reads everything, but writes no table
            compute(stage, replace(session.run, stage=stage.name))

    changes = [Change(pd.NaT, "", name) for names in read.values() for name in names if isinstance(name, str)]
    reaching = changes_reaching(all_stages(), changes)
    undeclared = {
        stage: names - {change.name for change in reaching[stage]} - set(in_order([stage]))
        for stage, names in read.items()
    }
    assert {stage: names for stage, names in undeclared.items() if names} == {}
    assert {"risk.confidence", "methods", writers["pnl"]} <= read[writers["risk"]]
