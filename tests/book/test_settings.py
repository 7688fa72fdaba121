import pandas as pd
import pytest

from varsleuth.book import BadInput, Book
from varsleuth.core.calendar import trading_calendar

INPUTS = '[prices]\nfiles = ["p.csv"]\n[positions]\nfiles = ["q.csv"]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (INPUTS + "[risk]\nlookbak = 5", 'line 6: in [risk], unknown key "lookbak". Did you mean "lookback"?'),
        ('calender = "XNYS"\n' + INPUTS, 'line 1: unknown key "calender". Did you mean "calendar"?'),
        (INPUTS + "[risk]\nconfidence = [99]", "line 6: risk.confidence: should be less than 1, not 99."),
        (INPUTS + "[risk]\nlookback = 5001", "line 6: risk.lookback: should be less than or equal to 5000"),
        (INPUTS + '[methods.w]\nkind = "age_weighted"\ndecai = 0.9', "line 7: in [methods.w"),
        (INPUTS + "[risk\n", "line 5: not valid TOML"),
        ("start = 2021-01-01\nend = 2020-01-01\n" + INPUTS, "end (2020-01-01) is before start (2021-01-01)"),
        ("", "the book has no portfolios"),
        ('calendar = "XNYZ"\n' + INPUTS, 'calendar "XNYZ" is unknown. Did you mean'),
    ],
)
def test_a_bad_setting_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "varsleuth.toml").write_text(text)
    with pytest.raises(BadInput) as refusal:
        _ = Book.open(tmp_path).calendar
    assert message in str(refusal.value)


def test_all_problems_come_at_once(tmp_path):
    (tmp_path / "varsleuth.toml").write_text(
        'colour = 1\ncurrency = "usd"\n' + INPUTS + "[risk]\nlookbak = 5\nforward_days = 0"
    )
    with pytest.raises(BadInput) as refusal:
        Book.open(tmp_path)
    assert sorted(problem.split(":")[0][-1] for problem in refusal.value.problems) == ["1", "2", "8", "9"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_saved_on_windows(tmp_path, encoding):
    (tmp_path / "varsleuth.toml").write_text('currency = "EUR"\n' + INPUTS, encoding, newline="\r\n")
    assert Book.open(tmp_path).settings.currency == "EUR"


def test_calendar_rules_follow_the_exchanges_holidays():
    """Good Friday fell on 2018-03-30, and New York closed at 13:00 on 2018-11-23."""
    calendar = trading_calendar("XNYS")
    days = calendar.between(pd.Timestamp("2018-01-01"), pd.Timestamp("2018-12-31"))
    assert len(days) == 251
    assert list(calendar.period_ends(days, "quarter").strftime("%m-%d")) == ["03-29", "06-29", "09-28", "12-31"]
    assert calendar.last_closed(pd.Timestamp("2018-11-23 12:59", tz="America/New_York")).day == 21
    assert calendar.last_closed(pd.Timestamp("2018-11-23 13:00", tz="America/New_York")).day == 23
