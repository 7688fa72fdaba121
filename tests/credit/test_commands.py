import io
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from benchmarks.books import varsleuth
from pipeline.cli import app
from varsleuth import credit as library
from varsleuth.core.errors import BadInput
from varsleuth.credit import compare_models

FIT = ("--target", "lgd", "--predictors", "ltv,kind", "--models", "woe_logit")


def credit(*arguments):
    return CliRunner().invoke(app, ["credit", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def loans():
    rng = np.random.default_rng(0)
    ltv, kind = rng.uniform(0, 1, 200).round(3), rng.choice(["none", "café"], 200)
    lgd = (0.5 * ltv + 0.3 * (kind == "none") + rng.normal(0.05, 0.15, 200)).round(3)
    days = pd.date_range("2015-01-01", periods=200, freq="W")
    columns = {"facility": [f"{number:04}" for number in range(200)], "default_date": days, "exposure": 1000}
    return pd.DataFrame(columns | {"ltv": ltv, "kind": kind, "lgd": lgd})


def saved(frame, folder, name="loans.csv", **options):
    frame.to_csv(folder / name, index=False, **options)
    return folder / name


def test_merton_takes_percentages_and_gives_hulls_fractions():
    firm = json.loads(credit("merton", "--equity", 3, "--volatility", 80, "--debt", 10, "--rate", 5, "--json").stdout)
    assert [firm[name] for name in ("assets", "asset_volatility", "distance", "pd")] == approx(
        [12.3953872, 0.2123047, 1.1408257, 0.1269712], abs=1e-7
    )
    with pytest.raises(BadInput, match="Write 80 for 80%"):
        credit("merton", "--equity", 3, "--volatility", 0.8, "--debt", 10, "--rate", 5)


def test_every_public_name_is_there_and_has_an_example():
    assert all(">>>" in getattr(library, name).__doc__ for name in library.__all__)


def test_a_saved_model_scores_the_same_in_a_new_process(loans, tmp_path):
    file = saved(loans, tmp_path)
    fitted = credit("fit", file, *FIT, "--save", tmp_path / "model.json")
    assert f"{(~loans['lgd'].between(0, 1)).sum()} values lay outside 0 to 1" in fitted.stdout
    assert "woe_logit" in fitted.stderr
    scored = pd.read_csv(
        io.StringIO(varsleuth("credit", "score", tmp_path / "model.json", file).stdout), dtype={"facility": str}
    )
    here = compare_models(loans[["ltv", "kind"]], loans["lgd"], models=["woe_logit"]).model
    assert here.kind != "mean"
    assert scored["prediction"].to_numpy() == approx(here.predict(loans), abs=1e-12)
    assert scored["facility"].tolist() == loans["facility"].tolist()


def test_a_file_is_read_as_a_european_spreadsheet_saves_it(loans, tmp_path):
    plain = credit("fit", saved(loans, tmp_path), *FIT, "--date", "default_date", "--json").stdout
    written = loans.assign(lgd=[f"{100 * lgd:.1f} %".replace(".", ",") for lgd in loans["lgd"]]).rename(
        columns=str.upper
    )
    text = written.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
    (tmp_path / "eu.csv").write_bytes(f"Defaulted loans\r\n\r\n{text}Total;;200000;;;\r\n".encode("cp1252"))
    european = credit("fit", tmp_path / "eu.csv", *FIT, "--date", "default_date", "--json").stdout
    for figure in ("rows", "chosen", "clipped", "in_time_order"):
        assert json.loads(european)[figure] == json.loads(plain)[figure]
    assert json.loads(european)["models"]["woe_logit"] == approx(json.loads(plain)["models"]["woe_logit"])


def test_scoring_keeps_rows_with_missing_and_unseen_values_and_says_so(loans, tmp_path):
    credit("fit", saved(loans, tmp_path), *FIT, "--save", tmp_path / "model.json")
    new = pd.DataFrame({"id": range(60), "kind": ["gold", None] * 30, "ltv": [None, 55] * 30})
    result = credit("score", tmp_path / "model.json", saved(new, tmp_path, "new.csv"))
    assert pd.read_csv(io.StringIO(result.stdout))["prediction"].between(0, 1).sum() == 60
    assert '"kind": 30 of 60 rows have a text that was rare or absent' in result.stderr
    assert '"ltv": 30 of 60 rows have no value. No training loan lacked one' in result.stderr
    assert '"ltv" is spread very differently' in result.stderr


def test_the_target_comes_from_recoveries_or_balances_or_two_words(loans, tmp_path):
    paid = pd.DataFrame({"facility": loans["facility"], "date": loans["default_date"] + pd.Timedelta(days=365)})
    recoveries = saved(paid.assign(amount=[330, 770] * 100, cost=110), tmp_path, "paid.csv")
    loans = loans.assign(
        limit=100, drawn=60, drawn_at_default=[50, 80] * 100, state=["good", "bad", "good", "good"] * 50
    )
    file = saved(loans.drop(columns="lgd"), tmp_path)
    for target, more, mean in (
        ("lgd", ("--recoveries", recoveries, "--discount-rate", 10), 0.6),
        ("ead_factor", (), 0.25),
        ("signed_ead_factor", (), 0.125),
        ("state", (), 0.25),
    ):
        found = credit(
            "fit", file, "--target", target, "--predictors", "ltv,utilisation", "--models", "logit", "--json", *more
        )
        assert json.loads(found.stdout)["mean"] == approx(mean)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ({}, ("--predictors", "ltv,lgd"), '"lgd" is an outcome'),
        ({"x": lambda loans: 1000 * loans["lgd"]}, ("--predictors", "ltv,x"), '"x" alone gives "lgd"'),
        ({}, ("--predictors", "lvt"), 'no column "lvt". Did you mean "ltv"'),
        ({}, ("--predictors", "default_date"), "a date cannot be a predictor"),
        ({"lgd": lambda loans: 100 * loans["lgd"]}, (), "write 0.45 or 45%"),
        ({"ltv": lambda loans: ["high", *loans["ltv"][1:]]}, (), 'line 2, column "ltv": "high" is not a number'),
        ({"exposure": -1}, ("--weight", "exposure"), "line 2.*a weight of 0 or more"),
        ({}, ("--models", "netwrok"), 'Did you mean "network"'),
        ({}, ("--cuts", "ltv=a"), "--cuts takes a column of numbers"),
    ],
)
def test_bad_input_is_refused_with_its_cause(loans, tmp_path, change, arguments, message):
    with pytest.raises(BadInput, match=message):
        credit("fit", saved(loans.assign(**change), tmp_path), *FIT, *arguments)


def test_the_loans_are_never_overwritten_by_the_model(loans, tmp_path):
    file = saved(loans, tmp_path)
    with pytest.raises(BadInput, match="would be lost"):
        credit("fit", file, *FIT, "--save", file)
    assert len(pd.read_csv(file)) == 200


def test_a_model_can_be_imposed_and_its_own_bins_are_shown(loans, tmp_path):
    file = saved(loans, tmp_path)
    raw = credit("fit", file, *FIT, "--pick", "logit", "--monotone", "ltv")
    assert "does not score by the bins alone" in raw.stderr
    noise = credit("fit", file, *FIT, "--predictors", "exposure", "--pick", "woe_logit", "--json").stdout
    assert (json.loads(noise)["chosen"], json.loads(noise)["beats_mean"]) == ("woe_logit", False)
    assert "not shown to beat the mean" in json.loads(noise)["verdict"]
    model = compare_models(loans[["ltv"]], loans["lgd"], models=["logit"], pick="kmeans_logit").model
    by_bin = pd.Series(model.predict(loans)).groupby(model.bins.bin_numbers(loans)["ltv"])
    assert (by_bin.max() - by_bin.min()).max() < 1e-12


def test_a_target_may_be_in_percent_if_its_header_says_so(loans, tmp_path):
    file = saved(loans.assign(**{"Loss %": 100 * loans["lgd"]}), tmp_path)
    found = json.loads(credit("fit", file, *FIT, "--target", "Loss %", "--json").stdout)
    assert found["mean"] == approx(loans["lgd"].clip(0, 1).mean())


def test_hand_set_bins_are_shown(loans, tmp_path):
    options = "--cuts", "ltv=0.25,0.5", "--cuts", "kind=none+café", "--json"
    bins = json.loads(credit("fit", saved(loans, tmp_path), *FIT, *options).stdout)["bins"]
    assert [row["bin"] for row in bins if row["rows"]] == [
        "below 0.25",
        "0.25 to under 0.5",
        "0.5 and above",
        "none, café",
    ]
