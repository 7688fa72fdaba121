"""A small book that can be changed in every way that a real one is.

It keeps prices as they were traded, and writes them as a vendor would: restated for splits and dividends.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.books import write_book

DAYS = pd.bdate_range("2021-07-01", "2022-02-18")
LOOKBACK, OPENING, FIRST_END = 40, 85, 125
"""The positions begin on `DAYS[OPENING]`, and the files first end on `DAYS[FIRST_END]`."""
SHARES = ["ALDER", "BIRCH", "CEDAR", "DAPHNE", "ELM"]
ENGINES = ["Firm/Engine/One", "Firm/Engine/Two"]

INSTRUMENTS = pd.DataFrame(
    [
        {"instrument": "DAPHNE", "proxy": "INDEX", "beta": "trailing"},
        {"instrument": "ELM", "currency": "EUR"},
        {"instrument": "FUTURE", "type": "future", "factor": "OIL"},
        {"instrument": "CALL", "type": "call", "underlying": "ALDER", "strike": 100, "volatility": 20}
        | {"expiry": "2022-06-17"},
    ]
)
CHOICES = {
    "seed": ["0", "1"],
    "risk.confidence": ["[0.9, 0.99]", "[0.9, 0.95, 0.99]"],
    "risk.forward_days": ["3", "2"],
    "risk.horizons": ["[10]", "[2]"],
    "model.revaluation": ['"delta"', '"full"'],
    "model.omit": ["[]", '["EUR"]'],
    "model.stale_after": ["3", "2"],
    "methods.more": [None, '{ kind = "ewma" }', '{ kind = "monte_carlo", draws = 1000, portfolios = ["*Fast"] }'],
    "methods.historical.rank_offset": ["0", "1"],
    "methods.historical.components": ["25", "1"],
    "methods.historical.component_confidence": [None, "0.9"],
    "methods.historical.stressed_years": ["20", "0"],
    "backtests.window": ["30", "35"],
    "backtests.significance": ["0.05", "0.2"],
    "backtests.market": ['"INDEX"', '"BIRCH"', '"UNHELD"'],
    "backtests.capital": ["{ Firm = 1e6 }", "{ Firm = 2e6 }"],
    "backtests.risk_free_rate": ["0.0", "0.03"],
    "classifier.retrain": ['"quarter"', '"month"'],
    "classifier.review_below": ["0.8", "0.95"],
    "classifier.implied_pool": ["250", "20"],
    "classifier.implied_penalty": ["0.1", "5"],
    "stress.crash": ['{ returns = { "*" = -0.1 } }', "{ differences = { BIRCH = -5, OIL = 3 } }"],
    "limits.Firm": [None, "{ var = 3000 }"],
    "attribution.window": ["30", "20"],
    "credit.years": ["1", "2"],
    "vectors.confirmed": ["[]", '["*"]'],
}
"""Each setting's values, as TOML. It starts at the first."""


class ChangingBook:
    def __init__(self, seed: int, imports: bool) -> None:
        self.rng, self.imports, self.end = np.random.default_rng(seed), imports, FIRST_END
        self.settings = {key: values[0] for key, values in CHOICES.items()}
        self._market = self.rng.standard_t(5, len(DAYS))
        names = [*SHARES, "INDEX", "OIL", "EURUSD", "UNHELD"]
        self.traded = pd.DataFrame({name: self._history(since=5) for name in names}, DAYS)
        self.traded["EURUSD"] /= 100
        self.traded.loc[DAYS[OPENING + 7], "CEDAR"] = np.nan
        self.splits: list[tuple[pd.Timestamp, str, float]] = []
        self.dividends = [(DAYS[OPENING + 3], "BIRCH", 0.01)]
        self.rounded: set[str] = set()
        self.positions, self.trades = self._positions(), self._trades()
        self.vectors, self.pnl = self._exports()
        self.labels = pd.DataFrame({"date": DAYS[:0], "portfolio": "", "label": ""})
        self.debt = 4e4

    def write(self, path: Path) -> Path:
        today = DAYS[self.end]
        files = {
            "prices": self._vendors_prices(),
            "positions": self.positions,
            "trades": self.trades,
            **({"labels": self.labels} if len(self.labels) else {}),
            **({"vectors": self.vectors, "pnl": self.pnl} if self.imports else {}),
        }
        files = {name: rows[rows["as_of" if name == "vectors" else "date"] <= today] for name, rows in files.items()}
        issuer = {"issuer": ["Birch"], "known_from": DAYS[OPENING], "factor": "BIRCH", "shares": 1e3}
        files["issuers"] = pd.DataFrame({**issuer, "short_debt": self.debt, "long_debt": 1e4})
        settings = self.settings | {"risk.lookback": LOOKBACK, "trades.files": '["trades.csv"]'}
        settings |= {"credit.issuers": '"issuers.csv"', "credit.window": 60}
        settings |= {"vectors.files": '["vectors.csv"]', "vectors.pnl": '"pnl.csv"'} if self.imports else {}
        sections: dict[str, list[str]] = {"": []}
        for name, value in settings.items():
            section, _, key = name.partition(".") if "." in name else ("", "", name)
            sections.setdefault(section, []).extend([] if value is None else [f"{key} = {value}"])
        toml = [line for name, keys in sections.items() for line in [*[f"[{name}]"] * bool(name), *keys]]
        return write_book(path, "\n".join(toml), instruments=INSTRUMENTS, **files)

    def new_days(self) -> str:
        self.end = min(self.end + (count := self.rng.integers(1, 4)), len(DAYS) - 1)
        return f"{count} new days"

    def price(self) -> str:
        factor, day = self.rng.choice(self.traded.columns), self._past_day(since=20)
        self.traded.loc[day, factor] *= (by := self.rng.choice([1.000001, 0.97, 1.5, np.nan]))
        return f"the price of {factor} on {day:%Y-%m-%d} times {by}"

    def new_factor(self) -> str:
        name = f"NEW{len(self.traded.columns)}"
        self.traded[name] = self._history(since=self.rng.choice([0, 30]))
        return f"the history of {name}"

    def purchase(self, days_ago: int | None = None) -> str:
        self.end = min(self.end + 1, len(DAYS) - 1)
        self.new_factor()
        days_ago = self.rng.choice([0, 6]) if days_ago is None else days_ago
        name, day = self.traded.columns[-1], DAYS[self.end - days_ago]
        held = self.positions[(self.positions["portfolio"] == "Firm/Cash/Fast") & (self.positions["date"] >= day)]
        bought = held.drop_duplicates("date").assign(instrument=name, quantity=400, market_value=np.nan)
        self.positions = pd.concat([self.positions, bought], ignore_index=True)
        return f"{name} bought on {day:%Y-%m-%d}"

    def split(self, factor: str | None = None) -> str:
        """Tonight. Unless the factor is given it may be earlier, and the vendor may round the restated prices."""
        self.end = min(self.end + 1, len(DAYS) - 1)
        day, ratio, rounds = DAYS[self.end], self.rng.choice([3, 1.5, 0.1]), False
        if factor is None:
            factor = self.rng.choice([*SHARES, "INDEX", "UNHELD"])
            day, rounds = DAYS[self.end - self.rng.choice([0, 0, 9])], self.rng.random() < 0.2
        if (day, factor) in [split[:2] for split in self.splits] or np.isnan(self.traded.loc[day, factor]):
            return "a new day"
        self.splits.append((day, factor, ratio))
        self.rounded |= {factor} if rounds else set()
        self.traded.loc[day:, factor] /= ratio
        for rows in (self.positions, self.trades):
            rows.loc[(rows["instrument"] == factor) & (rows["date"] >= day), "quantity"] *= ratio
        self.trades.loc[(self.trades["instrument"] == factor) & (self.trades["date"] >= day), "price"] /= ratio
        return f"a split of {factor}, {ratio} for 1, on {day:%Y-%m-%d}{', rounded' * rounds}"

    def dividend(self, factor: str | None = None) -> str:
        self.end = min(self.end + 1, len(DAYS) - 1)
        factor = factor or self.rng.choice([*SHARES, "INDEX", "OIL"])
        self.dividends.append((DAYS[self.end], factor, 0.013))
        return f"a dividend of {factor}"

    def position(self) -> str:
        if self.rng.random() < 0.3:
            return self._scale(self.trades, "date", "quantity", "a trade")
        return self._scale(self.positions, "date", "quantity", "a position")

    def export(self) -> str:
        if self.rng.random() < 0.5:
            return self._scale(self.vectors, "as_of", "pnl", "a vector")
        return self._scale(self.pnl, "date", "clean_pnl", "an imported P&L")

    def label(self) -> str:
        """Of every day in a week, so that one is likely to be an exception."""
        portfolio, days = self.rng.choice(["Firm", "Firm/Cash/Fast"]), pd.bdate_range(end=self._past_day(), periods=5)
        rows = pd.DataFrame({"date": days, "portfolio": portfolio, "label": "model_issue"})
        self.labels = pd.concat([self.labels, rows]).drop_duplicates()
        return f"labels of {portfolio} up to {days[-1]:%Y-%m-%d}"

    def balance_sheet(self) -> str:
        self.debt *= 1.5
        return "an issuer's debt"

    def setting(self, key: str | None = None) -> str:
        key = key or self.rng.choice(list(CHOICES))
        values = CHOICES[key]
        self.settings[key] = values[(values.index(self.settings[key]) + 1) % len(values)]
        return f"{key} = {self.settings[key]}"

    def _scale(self, rows: pd.DataFrame, date: str, column: str, what: str) -> str:
        row = self.rng.choice(rows.index[rows[date] <= DAYS[self.end]])
        rows.loc[row, column] *= 2
        return f"{what} of {rows.loc[row, date]:%Y-%m-%d}"

    def _past_day(self, since: int = OPENING + 5) -> pd.Timestamp:
        return DAYS[self.rng.integers(since, self.end)]

    def _history(self, since: int) -> np.ndarray:
        closes = (100 * np.cumprod(1 + 0.006 * (self._market + self.rng.standard_t(5, len(DAYS))))).round(2)
        return np.where(np.arange(len(DAYS)) >= since, closes, np.nan)

    def _vendors_prices(self) -> pd.DataFrame:
        today, closes = DAYS[self.end], self.traded.copy()
        splits = pd.DataFrame(np.nan, DAYS, closes.columns)
        for day, factor, ratio in self.splits:
            closes.loc[day > DAYS, factor] /= ratio
            splits.loc[day, factor] = ratio
        adjusted = closes.copy()
        for day, factor, share in self.dividends:
            adjusted.loc[day > DAYS, factor] *= 1 - share
        digits = dict.fromkeys(self.rounded, 4)
        columns = {"close": closes.round(digits), "adjusted_close": adjusted.round(digits), "split": splits}
        rows = pd.DataFrame({name: table[:today].stack() for name, table in columns.items()})
        return rows.rename_axis(["date", "factor"]).reset_index().dropna(subset="close")

    def _positions(self) -> pd.DataFrame:
        rows = []
        for number, day in enumerate(DAYS[OPENING:]):
            rows += [(day, "Firm/Cash/Fast", name, self.rng.integers(100, 900)) for name in ("ALDER", "BIRCH", "ELM")]
            if number % 10 == 0:
                rows += [(day, "Firm/Cash/Slow", name, self.rng.integers(100, 900)) for name in ("CEDAR", "DAPHNE")]
                rows += [(day, "Firm/Options", "CALL", -700), (day, "Firm/Options", "FUTURE", 200)]
        rows.append((DAYS[OPENING], "Firm/Traded", "BIRCH", 500))
        held = pd.DataFrame(rows, columns=["date", "portfolio", "instrument", "quantity"]).astype({"quantity": float})
        # DAPHNE is stated at a tenth of its worth, so that the book has a value mismatch.
        closes = self.traded.ffill().stack().reindex(pd.MultiIndex.from_frame(held[["date", "instrument"]])).to_numpy()
        stated = held["instrument"].map({"CEDAR": 1.0, "DAPHNE": 0.1})
        return held.assign(market_value=held["quantity"] * closes * stated)

    def _trades(self) -> pd.DataFrame:
        days = DAYS[OPENING + 2 :: 4]
        quantities = self.rng.choice([-200.0, -100.0, 100.0, 300.0], len(days))
        rows = {"date": days, "portfolio": "Firm/Traded", "instrument": "BIRCH", "quantity": quantities}
        return pd.DataFrame({**rows, "price": self.traded.loc[days, "BIRCH"].to_numpy() + 0.25})

    def _exports(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        returns, vectors, pnl = self.traded[SHARES].ffill().pct_change().to_numpy(), [], []
        for desk in ENGINES:
            for t in range(OPENING, len(DAYS) - 1):
                exposure, window = self.rng.normal(2e4, 1e4, len(SHARES)), slice(t + 1 - LOOKBACK, t + 1)
                keys = {"as_of": DAYS[t], "portfolio": desk, "scenario_date": DAYS[window]}
                vectors.append(pd.DataFrame({**keys, "pnl": returns[window] @ exposure}))
                pnl.append((DAYS[t + 1], desk, returns[t + 1] @ exposure + self.rng.normal(0, 600)))
        return pd.concat(vectors, ignore_index=True), pd.DataFrame(pnl, columns=["date", "portfolio", "clean_pnl"])


CHANGES = [
    *("new_days", "price", "new_factor", "purchase", "split", "dividend"),
    *("position", "export", "label", "balance_sheet", "setting"),
]
"""The methods of `ChangingBook` that change it. Each says what it did."""
