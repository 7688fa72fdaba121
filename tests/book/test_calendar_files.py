import sys

import exchange_calendars
import numpy as np
import pandas as pd
import pytest

from varsleuth.core import calendar, calendar_files
from varsleuth.core.calendar_files import calendars_kept_in, kept_or_built


@pytest.fixture
def built(monkeypatch):
    """Asks for a calendar as a new process would, and says whether it had to be built."""
    monkeypatch.delitem(sys.modules, "exchange_calendars")

    def ask(code="24/7"):
        calls = []
        arrays = kept_or_built(code, lambda code: calls.append(code) or {"code": np.array(code)})
        assert arrays == {"code": code}
        return bool(calls)

    return ask


def test_a_calendar_from_its_file_is_the_librarys(tmp_path, monkeypatch):
    uncached = calendar.trading_calendar.__wrapped__
    with calendars_kept_in(tmp_path):
        uncached("XNYS")
        monkeypatch.delitem(sys.modules, "exchange_calendars")
        monkeypatch.setattr(calendar, "_exchange_calendar", None)
        kept = uncached("XNYS")
    exchange = exchange_calendars.get_calendar("XNYS", start=calendar.FIRST_DAY, end=calendar._end_of_next_year())
    pd.testing.assert_index_equal(kept.days, pd.DatetimeIndex(exchange.sessions.to_numpy("datetime64[us]")))
    pd.testing.assert_index_equal(kept.closes, pd.DatetimeIndex(exchange.closes), check_names=False)
    assert (kept.timezone, kept.known_until) == ("America/New_York", None)


def test_each_calendar_is_built_once_and_again_after_an_upgrade(tmp_path, built, monkeypatch):
    with calendars_kept_in(tmp_path):
        assert [built(), built(), built("XLON"), built()] == [True, False, True, False]
        monkeypatch.setattr(calendar_files, "version", lambda _: "99")
        assert [built(), built()] == [True, False]
    assert built()


def test_a_file_does_not_hide_a_calendar_that_the_user_may_have_registered(tmp_path, built, monkeypatch):
    with calendars_kept_in(tmp_path):
        built()
        monkeypatch.setitem(sys.modules, "exchange_calendars", exchange_calendars)
        assert built()


@pytest.mark.parametrize("length", [0, 3, 200])
def test_a_damaged_file_is_made_anew(tmp_path, built, length):
    with calendars_kept_in(tmp_path):
        built()
        [file] = tmp_path.iterdir()
        file.write_bytes(file.read_bytes()[:length])
        assert [built(), built()] == [True, False]


def test_a_folder_that_cannot_be_made_stops_nothing(tmp_path, built):
    (tmp_path / "file").touch()
    with calendars_kept_in(tmp_path / "file" / "calendars"):
        assert [built(), built()] == [True, True]
