"""In somebody else's Dagster deployment, with its own executor and its own jobs."""

import dagster as dg
import pandas as pd
import pytest

from assets.running.partitions import range_tags
from assets.running.stages import all_stages, in_order
from pipeline.definitions import JOB, definitions
from pipeline.deployment.instance import open_instance
from tests.deployment.tiny_book import DAYS, write_tiny_book
from varsleuth.book import Book


@dg.job
def payroll():
    pass


def hosts_job():
    """The book's assets in a host's own job, under Dagster's default executor: a process for each step."""
    ours = definitions(Book.open())
    job = dg.define_asset_job("theirs", ["prices", "positions"], config={"execution": {"config": ONE_AT_A_TIME}})
    return dg.Definitions(assets=ours.assets, resources=ours.resources, jobs=[job]).resolve_job_def("theirs")


ONE_AT_A_TIME = {"multiprocess": {"max_concurrent": 1, "start_method": {"forkserver": {"preload_modules": [__name__]}}}}


def test_a_run_whose_steps_have_a_process_each_refuses_at_once(tmp_path, monkeypatch):
    book = write_tiny_book(tmp_path / "book")
    monkeypatch.setenv("VARSLEUTH_BOOK", str(book.path))
    tags = range_tags(pd.Timestamp(DAYS[0]), pd.Timestamp(DAYS[-1]))
    with (
        dg.instance_for_test() as instance,
        dg.execute_job(dg.reconstructable(hosts_job), instance, tags=tags) as result,
    ):
        assert not result.success
        failures = [event.step_failure_data.error.message for event in result.get_step_failure_events()]
    assert failures
    assert all("in_process_executor" in message for message in failures)
    assert not book.warehouse.exists()


def test_the_books_job_keeps_its_executor_in_a_hosts_definitions(tmp_path):
    ours = definitions(write_tiny_book(tmp_path))
    hosted = dg.Definitions(
        assets=ours.assets, resources=ours.resources, jobs=ours.jobs, executor=dg.multiprocess_executor
    )
    assert hosted.resolve_job_def(JOB).executor_def.name == "in_process"


@pytest.fixture
def three_runs(tmp_path):
    """A book, its instance, and an unfinished run each of a stranger's job, another book's and its own."""
    book, other = write_tiny_book(tmp_path / "ours"), write_tiny_book(tmp_path / "other")
    jobs = [payroll, definitions(other).resolve_job_def(JOB), definitions(book).resolve_job_def(JOB)]
    with open_instance(book) as instance:
        yield book, instance, (instance.create_run_for_job(job, tags=job.run_tags) for job in jobs)


def test_only_the_books_own_run_holds_back_the_schedule(three_runs):
    book, instance, runs = three_runs
    repository = definitions(book).get_repository_def()
    at = pd.Timestamp("2021-11-29 17:00", tz="America/New_York").to_pydatetime()
    context = dg.build_schedule_context(instance, at, repository_def=repository)
    requested = [bool(repository.get_schedule_def("after_the_close").evaluate_tick(context).run_requests) for _ in runs]
    assert requested == [True, True, False]


def test_only_the_books_own_failure_is_announced(three_runs, monkeypatch):
    book, instance, runs = three_runs
    announced = []
    monkeypatch.setattr("varsleuth.report.webhook.announce_failure", lambda _, run_id, reason: announced.append(run_id))
    (sensor,) = definitions(book).sensors
    for run in runs:
        event = instance.report_run_failed(run)
        sensor(dg.build_run_status_sensor_context(sensor.name, event, instance, run).for_run_failure())
    assert announced == [run.run_id]


def test_dagster_knows_every_dependency_by_a_path_and_has_no_arrow_that_repeats_one(tmp_path):
    specs = {spec.key.path[0]: spec for spec in definitions(write_tiny_book(tmp_path)).resolve_all_asset_specs()}
    above = {}
    for stage in all_stages():
        arrows = {dep.asset_key.path[0] for dep in specs[stage.name].deps}
        further = set().union(*(above[name] for name in arrows))
        above[stage.name] = arrows | further
        assert above[stage.name] == {each.name for each in in_order(stage.upstream)}
        assert arrows.isdisjoint(further)
    assert specs["pnl_explain"].metadata["stages read"] == "pnl, position_pnl"


def test_each_asset_links_to_its_own_function(tmp_path):
    for asset in definitions(write_tiny_book(tmp_path)).assets:
        (link,) = asset.metadata_by_key[asset.key]["dagster/code_references"].code_references
        with open(link.file_path, encoding="utf-8") as source:  # noqa: PTH123
            from_there = "".join(source.readlines()[link.line_number - 1 :])
        assert from_there.split("def ", 1)[1].startswith(f"{asset.key.to_user_string()}(")
