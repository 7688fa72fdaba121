"""No row is dropped in silence, and a repeated key follows a stated rule."""

import pytest

from tests.inputs.saving import rows, saved
from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput
from varsleuth.inputs import read_labels, read_pnl, read_positions, read_prices, read_vectors
from varsleuth.inputs.market.price_sources import combine_prices

POSITIONS = "date,portfolio,instrument,quantity\n"
HELD = "2024-01-12,F/A,X,1\n2024-01-12,F/A,Y,2\n"


def problems(reader, path, **formats):
    with pytest.raises(BadInput) as raised:
        reader(path, FormatSettings(**formats), "x")
    return raised.value.problems


def test_all_problems_come_at_once_with_their_lines(tmp_path):
    content = "Title\n\n" + POSITIONS + '2024-13-01,F,X,1\n\n2024-01-12,F,"two\nlines",ten\n2024-01-12,,Z,\n' + HELD
    assert sorted(problem.partition(":")[0] for problem in problems(read_positions, saved(tmp_path, content))) == [
        'x, line 4, column "date"',
        'x, line 6, column "instrument"',
        'x, line 6, column "quantity"',
        'x, line 8, column "portfolio"',
        'x, line 8, column "quantity"',
    ]


@pytest.mark.parametrize(
    "last",
    [
        "2024-01-12,F/A,Z,",
        "2024-01-12,F/A",
        "2024-01-1",
        ",F/A,Z,3",
        "yesterday,F/A,Z,3",
        "#N/A,F/A,Z,3",
        "2024-01-12,F/A,Z,1,000",
        '2024-01-12,F/A,"Z,3\n2024-01-12,F/A,W,4',
        '2024-01-12,F/A,"Z,3\n2024-01-12,F/A,W",4',
        "2024-01-12,F//A,Z,3",
        "2024-01-12," + "/".join("abcdefghijklmnopq") + ",Z,3",
    ],
)
def test_a_damaged_last_row_is_no_footer(tmp_path, last):
    assert problems(read_positions, saved(tmp_path, POSITIONS + HELD + last + "\n"))[0].startswith("x, line 4")


@pytest.mark.parametrize(
    "footer",
    [
        "Total,,,3",
        "Source: our system",
        "Confidential",
        "Printed on 12 January 2024, 16:00",
        "2 rows selected",
        POSITIONS,
        "# a, comment",
    ],
)
def test_a_footer_is_skipped_and_reported(tmp_path, footer):
    reading = read_positions(saved(tmp_path, POSITIONS + HELD + footer + "\n"))
    assert rows(reading, "instrument", "quantity") == [("X", 1), ("Y", 2)]
    assert reading.issues[["kind", "line"]].to_numpy().tolist() == [["skipped", 4]]


def test_a_split_number_does_not_hide_behind_a_trailing_separator(tmp_path):
    content = "date,close,\n2024-01-12,999.5,\n2024-01-15,1,000.5\n"
    assert "line 3: a number stands beyond the last header" in problems(read_prices, saved(tmp_path, content))[0]


def test_a_file_that_is_still_being_written_is_refused(tmp_path):
    content = "date,close,volume\n2024-01-11,123,5\n2024-01-12,124,5\n2024-01-15,12"
    assert "line 4: the file ends in the middle" in problems(read_prices, saved(tmp_path, content))[0]


def test_a_missing_column_names_the_nearest_header_and_the_setting(tmp_path):
    path = saved(tmp_path, "date,portfolio,instrument,quantty\n" + HELD)
    assert 'Did you mean "quantty"? Set columns = { quantity =' in problems(read_positions, path)[0]
    assert len(read_positions(path, FormatSettings(columns={"quantity": "Quantty"})).frame) == 2
    assert "portfolo" in problems(read_positions, saved(tmp_path, POSITIONS.replace("portfolio", "portfolo") + HELD))[0]


def test_a_long_file_whose_factor_column_is_unknown_is_not_one_series(tmp_path):
    content = "date,what,close\n" + "".join(
        f"2024-01-1{day},{name},{ord(name)}\n" for day in (0, 1, 2) for name in "AB"
    )
    assert "most dates have several prices" in problems(read_prices, saved(tmp_path, content))[0]


def test_two_sheets_that_fit_need_the_setting(tmp_path):
    sheets = {
        "Notes": [["Read me"]],
        "Old": [["date", "close"], ["2024-01-12", 1]],
        "New": [["date", "close"], ["2024-01-12", 2]],
    }
    assert 'sheet = "Old" or sheet = "New"' in problems(read_prices, saved(tmp_path, sheets))[0]
    assert rows(read_prices(saved(tmp_path, sheets), FormatSettings(sheet="New")), "close") == [(2,)]
    del sheets["New"]
    assert rows(read_prices(saved(tmp_path, sheets)), "close") == [(1,)]


def test_paths_are_trimmed_and_a_portfolio_can_go_flat(tmp_path):
    reading = read_positions(saved(tmp_path, POSITIONS + "2024-01-15,F/A b,X,0\n2024-01-12, F / A b ,X,5\n"))
    assert rows(reading, "date", "portfolio", "quantity") == [("2024-01-12", "F/A b", 5), ("2024-01-15", "F/A b", 0)]


def test_a_short_side_makes_a_quantity_negative(tmp_path):
    header = "date,book,ticker,Side,qty\n"
    content = header + "2024-01-12,F,X,Long,5\n2024-01-12,F,Y,Short,6\n2024-01-12,F,Z,short,-7\n"
    assert rows(read_positions(saved(tmp_path, content)), "quantity") == [(5,), (-6,), (-7,)]
    assert "long or short?" in problems(read_positions, saved(tmp_path, header + "2024-01-12,F,X,Long,-5\n"))[0]


def test_repeated_positions_are_refused_unless_a_setting_says_how(tmp_path):
    path = saved(tmp_path, POSITIONS + HELD + "2024-01-12,F/A,X,1\n2024-01-12,F/A,X,4\n")
    assert problems(read_positions, path)[0].startswith('x, line 4: 2024-01-12, "F/A", "X" is also on line 2')
    for rule, quantity in (("sum", 6), ("last", 4)):
        assert rows(read_positions(path, FormatSettings(duplicates=rule)), "quantity") == [(quantity,), (2,)]


def test_a_copied_pnl_row_is_reported_and_a_conflicting_one_refused(tmp_path):
    content = "date,portfolio,clean_pnl,var_pnl\n2024-01-12,F,1,\n2024-01-12,F,1,\n2024-01-15,F,N/A,\n"
    reading = read_pnl(saved(tmp_path, content))
    assert rows(reading, "date", "clean_pnl") == [("2024-01-12", 1)]
    assert sorted(reading.issues["kind"]) == ["duplicate", "missing"]
    assert "line 5" in problems(read_pnl, saved(tmp_path, content + "2024-01-12,F,1,2\n"))[0]


def test_wide_vectors_are_aligned_by_their_dates(tmp_path):
    content = "as_of,portfolio,15/01/2024,12/01/2024,11/01/2024\n15/01/2024,A,3,,1\n12/01/2024,A,,2,1\n"
    reading = read_vectors(saved(tmp_path, content))
    assert rows(reading, "as_of", "scenario_date", "pnl") == [
        ("2024-01-12", "2024-01-11", 1),
        ("2024-01-12", "2024-01-12", 2),
        ("2024-01-15", "2024-01-11", 1),
        ("2024-01-15", "2024-01-15", 3),
    ]
    assert reading.issues[["kind", "line"]].to_numpy().tolist() == [["missing", 2]]


def test_scenario_dates_settle_the_order_of_a_lone_as_of(tmp_path):
    content = "as_of,portfolio,scenario_date,pnl\n02/01/2024,A,01/31/2024,1\n"
    assert rows(read_vectors(saved(tmp_path, content)), "as_of") == [("2024-02-01",)]


def test_a_days_vectors_may_be_dated_by_the_files_name_but_hold_no_later_scenario(tmp_path):
    content = "portfolio,scenario_date,pnl\nA,2024-01-12,1\n"
    assert rows(read_vectors(saved(tmp_path, content, "v_20240112.csv")), "as_of") == [("2024-01-12",)]
    assert (
        "line 2: the scenario of 2024-01-12 is later"
        in problems(read_vectors, saved(tmp_path, content, "v_20240111.csv"))[0]
    )


def test_labels_are_read_in_any_case_and_the_last_counts(tmp_path):
    header = "date,portfolio,label,confidence,note\n"
    content = header + '2024-01-12,F,Market move,99%,\n2024-01-12,F,MODEL_ISSUE,0.99,"=a, ""b"""\n'
    assert rows(read_labels(saved(tmp_path, content)), "label", "confidence", "note") == [
        ("model_issue", 0.99, '=a, "b"')
    ]
    wrong = problems(read_labels, saved(tmp_path, header + "2024-01-12,F,model_isue,99,\n"))
    assert 'Did you mean "model_issue"?' in wrong[0]
    assert "99 is not a VaR level" in wrong[1]


def test_missing_and_repeated_prices_are_reported_by_date(tmp_path):
    content = "date,A,B\n2024-01-10,1,\n2024-01-11,N/A,5\n2024-01-12,2,6\n2024-01-12,3,6\n"
    reading = read_prices(saved(tmp_path, content))
    assert rows(reading, "factor", "close") == [("A", 1), ("B", 5), ("A", 3), ("B", 6)]
    assert [(issue.date.day, issue.subject, issue.kind) for issue in reading.issues.itertuples()] == [
        (11, "A", "missing"),
        (12, "A", "conflicting_duplicate"),
        (12, "B", "duplicate"),
    ]


def test_a_later_source_wins_and_an_override_keeps_the_days_adjustment(tmp_path):
    def prices(*lines):
        return read_prices(saved(tmp_path, "\n".join(["date,factor,close,adjusted_close", *lines]))).frame

    first = prices("2024-01-10,A,10,5", "2024-01-11,A,11,5.5", "2024-01-12,A,1200,600")
    second = prices("2024-01-10,A,10,5", "2024-01-11,A,12,6")
    reading = combine_prices([("first", first), ("second", second)], prices("2024-01-12,A,12,", "2024-01-12,B,7,7"))
    assert rows(reading, "close", "adjusted_close") == [(10, 5), (12, 6), (12, 6), (7, 7)]
    assert [(issue.date.day, issue.kind) for issue in reading.issues.itertuples()] == [
        (11, "conflicting_duplicate"),
        (12, "override"),
        (12, "override"),
    ]


def test_two_downloads_adjusted_for_different_dividends_are_doubted_where_they_meet(tmp_path):
    header = "date,close,adjusted_close\n"
    old = read_prices(saved(tmp_path, header + "2023-12-28,100,99\n2023-12-29,100,100\n")).frame
    new = read_prices(saved(tmp_path, header + "2024-01-02,100,98\n2024-01-03,100,98\n")).frame
    (issue,) = combine_prices([("2023.csv", old), ("2024.csv", new)]).issues.itertuples()
    assert (issue.date.day, issue.kind) == (2, "mixed_basis")
    assert "2.00% too low" in issue.detail
