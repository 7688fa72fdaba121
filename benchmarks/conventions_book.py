"""One simulated engine, and its export under each convention that real engines use."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.classification_books import real_returns
from varsleuth.core.seeds import seeded

HISTORY = 540
"""Days of moves before the first close: enough for the longest look-back."""
CONFIDENCE = (0.9, 0.95, 0.99)
PERSISTENCE = 0.9
DECAY = 0.99


@dataclass(frozen=True)
class Engine:
    """Desks that each hold ten of 20 US shares. The engine moves three of the ten by the index."""

    seed: int
    days: int = 90
    desks: int = 5
    lookback: int = 250

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """One more than are used, so that a date can be moved a day on."""
        return pd.bdate_range("2015-01-05", periods=HISTORY + self.days + 2, unit="us")

    @cached_property
    def closes(self) -> np.ndarray:
        return np.arange(HISTORY, HISTORY + self.days + 1)

    @cached_property
    def names(self) -> list[str]:
        return [f"Firm/Desk {number + 1}" for number in range(self.desks)]

    @cached_property
    def _world(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Exposures (closes, desks, shares), and the true and the modelled moves (days, desks, shares)."""
        random, returns = seeded(self.seed, "conventions"), real_returns("demo")
        start = random.integers(len(returns) - len(self.dates))
        returns = returns[start : start + len(self.dates)]
        held = np.array([random.choice(20, 10, replace=False) for _ in self.names])
        shocks = random.standard_normal((len(self.closes), *held.shape))
        shocks[1:] *= (1 - PERSISTENCE**2) ** 0.5
        exposures = 1e6 * (0.5 + lfilter([1], [1, -PERSISTENCE], shocks, axis=0))
        return exposures, returns[:, held], returns[:, np.where(np.arange(10) < 3, 20, held)]

    @property
    def moves(self) -> np.ndarray:
        return self._world[2]

    def window(self, latest: np.ndarray | None = None, length: int | None = None) -> np.ndarray:
        """(closes, scenarios): the places of the scenarios' days."""
        return (self.closes if latest is None else latest)[:, None] + np.arange(1 - (length or self.lookback), 1)

    def revalue(self, moves: np.ndarray, scale: np.ndarray | float = 1) -> np.ndarray:
        """(closes, desks, scenarios) from moves (closes, scenarios, desks, shares)."""
        return np.einsum("cdn,csdn->cds", self._world[0] * scale, moves)

    def day_pnl(self, modelled: bool) -> np.ndarray:
        """(days, desks)."""
        return (self._world[0][:-1] * self._world[1 + modelled][self.closes[1:]]).sum(axis=-1)


@dataclass(frozen=True)
class Export:
    """The files and settings of one book, and the VaR that the engine itself tests."""

    files: dict[str, pd.DataFrame]
    var: np.ndarray
    """(levels, closes, desks and then the firm)."""
    vectors: str = ""
    """Further keys of `[vectors]`."""
    formats: dict[str, str] = field(default_factory=dict)
    """The keys of `[formats]`, by file."""
    sections: str = ""

    def changed(self, file: str, **columns: Callable[[pd.DataFrame], object]) -> "Export":
        return self.with_files(**{file: self.files[file].assign(**columns)})

    def with_files(self, **files: pd.DataFrame) -> "Export":
        return replace(self, files=self.files | files)

    def stating(self, **formats: str) -> "Export":
        return replace(self, formats=formats)


def write_export(path: Path, engine: Engine, export: Export) -> Path:
    path.mkdir(parents=True, exist_ok=True)
    for name, frame in export.files.items():
        frame.to_parquet(path / f"{name}.parquet", index=False)
    settings = [
        'calendar = "weekdays"',
        f"[risk]\nlookback = {engine.lookback}\nconfidence = {list(CONFIDENCE)}",
        '[classifier]\nretrain = "year"',
        f'[vectors]\nfiles = ["vectors.parquet"]\npnl = "pnl.parquet"\n{export.vectors}',
        export.sections,
        *(f'[formats."{name}.parquet"]\n{keys}' for name, keys in export.formats.items()),
    ]
    (path / "varsleuth.toml").write_text("\n".join(settings) + "\n")
    return path


def _with_firm(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values, values.sum(axis=1, keepdims=True)], axis=1)


def _var(pnl: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The first loss, from the worst, at which the scenarios' cumulative weight exceeds 1 − confidence."""
    pnl = _with_firm(pnl.round(2))
    order = np.argsort(pnl, axis=-1)
    weights = np.ones(pnl.shape[-1]) if weights is None else weights
    cumulative = np.cumsum(weights[order], axis=-1) / weights.sum()
    places = [(cumulative > 1 - level + 1e-9).argmax(axis=-1)[..., None] for level in CONFIDENCE]
    return np.array([-np.take_along_axis(np.sort(pnl, axis=-1), place, axis=-1)[..., 0] for place in places])


def true_exceptions(engine: Engine, export: Export) -> pd.DataFrame:
    """`date`, `portfolio`, `confidence` and `truth`, for the exceptions that the engine itself has."""
    clean, modelled = (_with_firm(engine.day_pnl(modelled).round(2)) for modelled in (False, True))
    var = export.var[:, :-1]
    level, day, portfolio = np.nonzero(clean < -var)
    return pd.DataFrame(
        {
            "date": engine.dates[engine.closes[1:][day]],
            "portfolio": np.array([*engine.names, "Firm"])[portfolio],
            "confidence": np.array(CONFIDENCE)[level],
            "truth": np.where((modelled < -var)[level, day, portfolio], "market_move", "model_issue"),
        }
    )


def _export(engine: Engine, window: np.ndarray | None = None, pnl: np.ndarray | None = None) -> Export:
    window = engine.window() if window is None else window
    pnl = engine.revalue(engine.moves[window]) if pnl is None else pnl
    close, desk, scenario = np.indices(pnl.shape).reshape(3, -1)
    vectors = {
        "as_of": engine.dates[engine.closes[close]],
        "portfolio": pd.Categorical.from_codes(desk, engine.names),
        "scenario_date": engine.dates[window[close, scenario]],
        "pnl": pnl.round(2).ravel(),
    }
    clean = pd.DataFrame(engine.day_pnl(modelled=False).round(2), engine.dates[engine.closes[1:]], engine.names)
    rows = clean.rename_axis(index="date", columns="portfolio").stack().rename("clean_pnl").reset_index()
    return Export({"vectors": pd.DataFrame(vectors), "pnl": rows}, _var(pnl))


Exports = tuple[Export, Export | None]
"""With nothing stated, and with the convention stated if there is anything to state."""


def _sound(engine: Engine) -> Exports:
    return _export(engine), None


def _newest_first(engine: Engine) -> Exports:
    export = _export(engine)
    return export.with_files(vectors=export.files["vectors"][::-1]), None


def _long(engine: Engine) -> Exports:
    return _export(engine, engine.window(length=520)), None


def _lagged(days: int, engine: Engine) -> Exports:
    return _export(engine, engine.window(engine.closes - days)), None


def _refreshed(every: int, engine: Engine) -> Exports:
    return _export(engine, engine.window(engine.closes - (engine.closes - HISTORY) % every)), None


def _stressed(engine: Engine) -> Exports:
    variance = pd.Series(engine.moves[:HISTORY, 0, 0] ** 2).rolling(engine.lookback).mean()
    return _export(engine, engine.window(np.full(len(engine.closes), variance.idxmax()))), None


def _filtered(delay: int, engine: Engine) -> Exports:
    """Each move is divided by its share's volatility of `delay` days before, and multiplied by today's."""
    squares = engine.moves**2
    volatility = np.sqrt(
        lfilter([0.06], [1, -0.94], squares - squares[:60].mean(axis=0), axis=0) + squares[:60].mean(0)
    )
    window = engine.window()
    pnl = engine.revalue(engine.moves[window] / volatility[window - delay], volatility[engine.closes])
    return _export(engine, window, pnl), None


def _shifted(file: str, column: str, days: int, engine: Engine) -> Exports:
    moved = _export(engine).changed(file, **{column: lambda rows: _days_on(engine, rows[column], days)})
    return moved, moved.stating(**{file: f"shift = {{ {column} = {-days} }}"})


def _days_on(engine: Engine, dates: pd.Series, days: int) -> pd.DatetimeIndex:
    return engine.dates[engine.dates.searchsorted(dates) + days]


def _multiplied(factor: float, keys: str, files: tuple[str, ...], engine: Engine) -> Exports:
    export = _export(engine)
    for file in files:
        column = {"vectors": "pnl", "pnl": "clean_pnl"}[file]
        export = export.changed(file, **{column: lambda rows, column=column: rows[column] * factor})
    return export, export.stating(**dict.fromkeys(files, keys))


def _in_pounds(engine: Engine) -> Exports:
    steps = 0.005 * seeded(engine.seed, "pound").standard_normal(len(engine.dates))
    dollars = pd.Series(1.4 * np.exp(steps.cumsum()), engine.dates)
    export = _export(engine).changed("vectors", pnl=lambda rows: rows["pnl"] / rows["as_of"].map(dollars))
    prices = dollars[:-1].rename_axis("date").reset_index(name="close").assign(factor="GBPUSD")
    stated = export.with_files(prices=prices).stating(vectors='currency = "GBP"')
    return export, replace(stated, sections='[prices]\nfiles = ["prices.parquet"]')


def _ten_day(divisor: float, engine: Engine) -> Exports:
    window = engine.window()
    pnl = engine.revalue(sum(engine.moves[window - days] for days in range(10))).round(2)
    export = replace(_export(engine, window, pnl / divisor), var=_var(pnl) / 10**0.5)
    return export, export.stating(vectors=f"horizon = 10\nscale = {divisor}")


def _age_weighted(engine: Engine) -> Exports:
    weights = DECAY ** np.arange(engine.lookback)[::-1]
    export = replace(_export(engine), var=_var(engine.revalue(engine.moves[engine.window()]), weights))
    return export, export.changed("vectors", weight=lambda rows: np.resize(weights, len(rows)))


def _antithetic(engine: Engine) -> Exports:
    window = engine.window()
    pnl = engine.revalue(engine.moves[window])
    export = _export(engine, np.tile(window, 2), np.concatenate([pnl, -pnl], axis=-1))
    return export, export.stating(vectors='duplicates = "antithetic"')


def _interpolated(engine: Engine) -> Exports:
    pnl = _with_firm(engine.revalue(engine.moves[engine.window()]))
    var = -np.quantile(pnl, 1 - np.array(CONFIDENCE), axis=-1, method="weibull").round(2)
    keys = [CONFIDENCE, engine.dates[engine.closes], [*engine.names, "Firm"]]
    official = pd.MultiIndex.from_product(keys, names=["confidence", "as_of", "portfolio"]).to_frame(index=False)
    export = replace(_export(engine), var=var)
    return export, replace(export.with_files(var=official.assign(var=var.ravel())), vectors='var = "var.parquet"')


def _by_number(export: Export, scenarios: int) -> pd.DataFrame:
    rows = export.files["vectors"]
    return rows.assign(scenario=np.resize(np.arange(1, scenarios + 1), len(rows)))


def _numbered(engine: Engine) -> Exports:
    export = _export(engine)
    rows = _by_number(export, engine.lookback)
    export = export.with_files(vectors=rows.drop(columns="scenario_date"))
    dates = rows[["as_of", "scenario", "scenario_date"]].drop_duplicates()
    return export, replace(export.with_files(scenarios=dates), vectors='scenarios = "scenarios.parquet"')


def _monte_carlo(engine: Engine, draws: int = 500) -> Exports:
    """Normal draws with the covariance of the window's moves."""
    pnl = engine.revalue(engine.moves[engine.window()])
    mixes = seeded(engine.seed, "draws").standard_normal((len(pnl), engine.lookback, draws)) / engine.lookback**0.5
    export = _export(engine, np.zeros((len(pnl), draws), int), pnl @ mixes)
    return export.with_files(vectors=_by_number(export, draws).drop(columns="scenario_date")), None


@dataclass(frozen=True)
class Convention:
    title: str
    exports: Callable[[Engine], Exports]
    same_information: bool = False
    """Whether, once it is stated, the files say just what the sound export's do."""


_POSITIVE, _THOUSANDS = 'sign = "loss_positive"', "scale = 1000"
CONVENTIONS = {
    "sound": Convention("As varsleuth expects", _sound),
    "newest_first": Convention("Lists the newest first", _newest_first, True),
    "long": Convention("Looks back 520 days", _long),
    "lag_1": Convention("Lags its window a day", partial(_lagged, 1)),
    "lag_2": Convention("Lags its window 2 days", partial(_lagged, 2)),
    "filtered": Convention("Filters by the prior day's volatility", partial(_filtered, 1)),
    "filtered_same_day": Convention("Filters by the same day's volatility", partial(_filtered, 0)),
    "start_dated": Convention("Dates a scenario by its start", partial(_shifted, "vectors", "scenario_date", -1), True),
    "run_dated": Convention("Gives the next day as `as_of`", partial(_shifted, "vectors", "as_of", 1), True),
    "pnl_early": Convention("Dates P&L by the day before", partial(_shifted, "pnl", "date", -1), True),
    "pnl_late": Convention("Dates P&L by the day after", partial(_shifted, "pnl", "date", 1), True),
    "sign": Convention("Losses positive in the vectors", partial(_multiplied, -1, _POSITIVE, ("vectors",)), True),
    "both_signs": Convention("Losses positive in both", partial(_multiplied, -1, _POSITIVE, ("vectors", "pnl")), True),
    "thousands": Convention("Vectors in thousands", partial(_multiplied, 1e-3, _THOUSANDS, ("vectors",)), True),
    "pnl_thousands": Convention("P&L in thousands", partial(_multiplied, 1e-3, _THOUSANDS, ("pnl",)), True),
    "currency": Convention("Vectors in pounds", _in_pounds, True),
    "ten_day": Convention("Overlapping ten-day moves", partial(_ten_day, 1)),
    "ten_day_over_root": Convention("The same over √10", partial(_ten_day, 10**0.5)),
    "times_root": Convention(
        "One-day moves times √10", partial(_multiplied, 10**0.5, f"scale = {0.1**0.5}", ("vectors",)), True
    ),
    "weights": Convention("Weights scenarios by age", _age_weighted),
    "antithetic": Convention("Adds antithetic scenarios", _antithetic),
    "official": Convention("Interpolates its official VaR", _interpolated),
    "weekly": Convention("Refreshes its window weekly", partial(_refreshed, 5)),
    "monthly": Convention("Monthly", partial(_refreshed, 21)),
    "quarterly": Convention("Quarterly", partial(_refreshed, 63)),
    "stressed": Convention("Keeps a fixed stressed window", _stressed),
    "numbered": Convention("Numbers its scenarios", _numbered, True),
    "monte_carlo": Convention("Uses Monte Carlo", _monte_carlo),
}
