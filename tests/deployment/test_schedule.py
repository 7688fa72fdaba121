"""The schedule's decisions. New York closes at 16:00, and on 2021-11-26 at 13:00."""

import dagster as dg
import pandas as pd
import pytest

from benchmarks.books import run_book
from pipeline.definitions import JOB, definitions
from pipeline.deployment.instance import open_instance
from tests.deployment.tiny_book import DAYS, write_tiny_book


@pytest.fixture
def book(tmp_path):
    """Up to date through Wednesday 2021-11-24, with later prices waiting."""
    book = write_tiny_book(tmp_path)
    run_book(book.path, until="2021-11-24")
    return book


@pytest.fixture
def instance(book):
    with open_instance(book) as instance:
        yield instance


@pytest.fixture
def tick(book, instance):
    """Gives the tags of the run requested at a time in New York, or why none was."""
    repository = definitions(book).get_repository_def()

    def tick(time):
        at = pd.Timestamp(time, tz="America/New_York")
        context = dg.build_schedule_context(instance, at.to_pydatetime(), repository_def=repository)
        result = repository.get_schedule_def("after_the_close").evaluate_tick(context)
        return result.run_requests[0].tags if result.run_requests else result.skip_message

    return tick


def days(tags):
    return [tags[f"dagster/asset_partition_range_{end}"] for end in ("start", "end")]


def launch(book, instance, tags):
    return instance.create_run_for_job(definitions(book).resolve_job_def(JOB), tags=tags)


def test_the_schedule_is_on_unless_the_book_says_otherwise(tmp_path):
    def status(settings):
        return next(iter(definitions(write_tiny_book(tmp_path, settings=settings)).schedules)).default_status

    assert status("") == dg.DefaultScheduleStatus.RUNNING
    assert status("[schedule]\nenabled = false") == dg.DefaultScheduleStatus.STOPPED


def test_a_day_is_requested_an_hour_after_its_own_close_and_a_holiday_never(tick):
    assert "up to date" in tick("2021-11-25 17:00")
    assert "up to date" in tick("2021-11-26 13:45")
    assert days(tick("2021-11-26 14:00")) == ["2021-11-26", "2021-11-26"]
    assert days(tick("2021-11-29 16:45")) == ["2021-11-26", "2021-11-26"]
    assert days(tick("2021-11-29 17:00")) == ["2021-11-26", "2021-11-29"]


def test_late_input_is_waited_for_without_holding_back_earlier_days(book, tick):
    write_tiny_book(book.path, prices_until="2021-11-24")
    assert "have not arrived" in tick("2021-11-29 17:00")
    write_tiny_book(book.path, prices_until="2021-11-26")
    assert days(tick("2021-11-29 17:15")) == ["2021-11-26", "2021-11-26"]


def test_nothing_is_requested_while_a_run_is_waiting_and_failures_are_retried_ever_later(tmp_path):
    book = write_tiny_book(tmp_path, settings=f"end = {DAYS[-1]}")
    repository = definitions(book).get_repository_def()
    with open_instance(book) as instance:

        def tick(minutes):
            at = (pd.Timestamp.now("UTC") + pd.Timedelta(minutes=minutes)).to_pydatetime()
            context = dg.build_schedule_context(instance, at, repository_def=repository)
            return repository.get_schedule_def("after_the_close").evaluate_tick(context)

        for pause in (30, 60):
            (request,) = tick(500).run_requests
            run = launch(book, instance, request.tags)
            assert "Another run" in tick(500).skip_message
            instance.report_run_failed(run)
            assert "last attempt failed" in tick(pause - 10).skip_message
            assert days(tick(pause + 1).run_requests[0].tags) == [DAYS[0], DAYS[-1]]


def test_bad_input_gets_one_run_to_report_it_and_the_day_runs_once_it_is_mended(book, instance, tick):
    with (book.path / "positions.csv").open("a") as positions:
        positions.write("2021-11-26,Desk,A,lots\n")
    instance.report_run_failed(launch(book, instance, tick("2021-11-26 14:00")))
    assert "positions.csv, line 4" in tick("2021-11-26 20:00")
    write_tiny_book(book.path)
    assert days(tick("2021-11-26 20:15")) == ["2021-11-26", "2021-11-26"]


def test_a_file_that_never_comes_is_announced_six_hours_after_it_was_due(book, tick, monkeypatch):
    posts = []
    monkeypatch.setenv("VARSLEUTH_WEBHOOK_URL", "http://127.0.0.1/unused")
    monkeypatch.setattr("varsleuth.report.webhook._post", lambda message: posts.append(message["text"]))
    write_tiny_book(book.path, prices_until="2021-11-24")
    tick("2021-11-26 19:45")
    assert posts == []
    tick("2021-11-26 20:00")
    tick("2021-11-26 20:15")
    (post,) = posts
    assert "no run for 2021-11-26" in post
    assert "end on 2021-11-24" in post
