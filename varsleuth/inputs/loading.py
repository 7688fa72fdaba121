"""Find a book's input files, read what is new or changed, and gather every problem before giving up."""

import glob
import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

import pandas as pd
import pyarrow as pa

from varsleuth.book import Book
from varsleuth.book.settings.formats import FormatSettings, format_for
from varsleuth.core.errors import BadInput
from varsleuth.inputs import Reading, read_labels, read_pnl, read_positions, read_prices, read_vectors
from varsleuth.inputs.cache.digests import row_digests
from varsleuth.inputs.cache.store import Cache, InputFile, Summaries
from varsleuth.inputs.cache.summaries import as_issues, filed
from varsleuth.inputs.catalogue import Inputs
from varsleuth.inputs.checks.consistency import inconsistencies
from varsleuth.inputs.labelling import label_files, label_format
from varsleuth.inputs.market.doubts import doubt_prices
from varsleuth.inputs.market.price_sources import combine_prices
from varsleuth.inputs.readers.instruments import COLUMNS, instruments_of
from varsleuth.inputs.readers.option_quotes import read_option_quotes
from varsleuth.inputs.sheets.sheet import read_sheet
from varsleuth.valuation.engine.contracts import proxy_of, quotes_of
from varsleuth.valuation.market_data.conventions import Conventions

READERS: dict[str, Callable[..., Reading]] = {
    "prices": read_prices,
    "overrides": read_prices,
    "positions": read_positions,
    "vectors": read_vectors,
    "pnl": read_pnl,
    "labels": read_labels,
    "option_quotes": read_option_quotes,
}

_DAY = "datetime64[us]"
_PLACED = {"date": _DAY, "portfolio": "str", "file": "str", "line": "int64"}
_INDEX = _PLACED | {"digest": "int64", "rows": "int64", "flat": "bool"}
_PRICES = {"date": _DAY, "factor": "str", "close": "float64", "adjusted_close": "float64", "split": "float64"}
_PNL = _PLACED | {"clean_pnl": "float64", "var_pnl": "float64", "actual_pnl": "float64"}
_LABELS = _PLACED | {"label": "str", "confidence": "float64", "note": "str", "as_of": _DAY}


def load_inputs(book: Book, fetch: bool = False, advance: Callable[[float], None] = lambda share: None) -> Inputs:
    """The book's inputs, or `BadInput` with all that is wrong. Only with `fetch` is Yahoo asked for new prices."""
    shelf = _Shelf(book, advance)
    read = {kind: shelf.read(kind) for kind in READERS}
    instruments, notes = {}, as_issues()
    for name, path in shelf.found["instruments"].items():
        with shelf.gathering():
            shelf.hashes[name] = shelf.cache.identify(path, name, "").sha256
            sheet = read_sheet(path, COLUMNS, format_for(book.settings.formats, name), name)
            instruments, notes = instruments_of(sheet), as_issues(sheet.issues)
    if shelf.problems:
        raise BadInput(*shelf.problems)
    shelf.cache.save_hashes()

    def part(kind: str, name: str, columns: dict[str, str]) -> pd.DataFrame:
        if name in read[kind]:
            return read[kind][name]
        return pd.DataFrame({column: pd.array([], dtype) for column, dtype in columns.items()})

    prices = _prices(book, read, fetch, shelf.hashes) if read["prices"] or book.settings.prices.yahoo else None
    inputs = Inputs(
        book=book,
        cache=shelf.cache,
        files=shelf.files,
        hashes=shelf.hashes,
        prices=prices.frame if prices else part("prices", "none", _PRICES),
        instruments=instruments,
        position_index=part("positions", "index", _INDEX),
        opened=part("positions", "opened", _PLACED | {"instrument": "str"}),
        vector_index=part("vectors", "index", _INDEX),
        quote_index=part("option_quotes", "index", _INDEX),
        pnl=part("pnl", "rows", _PNL),
        labels=_standing_labels(book, part("labels", "rows", _LABELS), list(shelf.found["labels"])),
        issues={kind: _file_issues(book, parts["issues"]) for kind, parts in read.items() if parts},
    )
    opened = inputs.position_index["date"].min()
    inputs.issues["instruments"] = notes.fillna({"date": opened, "as_of": opened})
    if problems := inconsistencies(inputs):
        raise BadInput(*problems)
    if prices:
        inputs.issues["sources"] = as_issues(prices.issues, doubt_prices(inputs.prices, signed_factors(inputs)))
    return inputs


class _Shelf:
    """The files that the settings name, by kind."""

    def __init__(self, book: Book, advance: Callable[[float], None]) -> None:
        self.book, self.advance = book, advance
        self.cache = Cache(book.state / "inputs")
        self.problems: list[str] = []
        self.files: dict[str, InputFile] = {}
        self.hashes: dict[str, str] = {}
        self._parsed = 0
        settings = book.settings
        overrides = self._find("[prices] overrides", settings.prices.overrides)
        price_files = self._find("[prices] files", settings.prices.files)
        self.found = {
            "prices": {name: path for name, path in price_files.items() if name not in overrides},
            "overrides": overrides,
            "positions": self._find("[positions] files", settings.positions.files),
            "instruments": self._find("[positions] instruments", settings.positions.instruments),
            "vectors": self._find("[vectors] files", settings.vectors.files),
            "pnl": self._find("[vectors] pnl", settings.vectors.pnl),
            "labels": self._find_labels(),
            "option_quotes": self._find("[options] quotes", settings.options.quotes),
        }
        if len(names := list(self.found["instruments"])) > 1:
            self.problems.append(
                f'varsleuth.toml: [positions] instruments: matches both "{names[0]}" and "{names[1]}". '
                "List all instruments in one file."
            )

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            self.problems.extend(error.problems)

    def read(self, kind: str) -> Summaries:
        def format_of(name: str) -> FormatSettings:
            return label_format(self.book, name) if kind == "labels" else format_for(self.book.settings.formats, name)

        def parse(path: Path, name: str) -> tuple[pa.Table, Summaries]:
            reading = READERS[kind](path, format_of(name), name)
            return filed(kind, reading.frame, reading.issues)

        with self.gathering():
            files = [
                self.cache.identify(path, name, f"{kind} {format_of(name)!r}")
                for name, path in self.found[kind].items()
            ]
            self.files |= {f"{kind}:{file.name}": file for file in files}
            self.hashes |= {file.name: file.sha256 for file in files}
            return self.cache.summaries(kind, files, parse, self._parsed_one) if files else {}
        return {}

    def _parsed_one(self) -> None:
        self._parsed += 1
        self.advance(self._parsed / sum(map(len, self.found.values())))

    def _find_labels(self) -> dict[str, Path]:
        recorded = {path.name: path for path in label_files(self.book)}
        named = [pattern for pattern in self.book.settings.labels.files if pattern not in recorded]
        found = self._find("[labels] files", named)
        others = {name: path for name, path in found.items() if name not in recorded}
        return others | {name: path for name, path in recorded.items() if path.exists()}

    def _find(self, setting: str, patterns: str | Sequence[str] | None) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for pattern in _listed(patterns):
            # A name such as "prices [1].csv" is itself before it is a pattern. Path.glob would refuse absolute ones.
            literal = (self.book.path / pattern).is_file()
            names = [pattern] if literal else glob.glob(pattern, root_dir=self.book.path, recursive=True)  # noqa: PTH207
            paths = {Path(name).as_posix(): self.book.path / name for name in names}
            # Excel keeps a lock file beside a workbook that is open.
            paths = {name: path for name, path in paths.items() if path.is_file() and not path.name.startswith("~$")}
            if not paths:
                self.problems.append(f'varsleuth.toml: {setting}: no file matches "{pattern}" in {self.book.path}.')
            found |= paths
        return dict(sorted(found.items()))


def _file_issues(book: Book, issues: pd.DataFrame) -> pd.DataFrame:
    """A note on a whole file is dated at the file's end. A closed book may never get there, so it gets it earlier."""
    if book.settings.end:
        end = book.calendar.on_or_before(pd.Timestamp(book.settings.end))
        issues = issues.copy()
        issues.loc[(issues["subject"] == issues["file"]) & (issues["as_of"] > end), ["date", "as_of"]] = end
    return as_issues(issues)


def would_be_read(book: Book, path: Path) -> bool:
    """Whether a file at `path`, which need not exist yet, would be an input of the book."""
    settings, target = book.settings, path.resolve()
    named = [
        *(settings.prices.files, settings.prices.overrides, settings.positions.files, settings.positions.instruments),
        *(settings.vectors.files, settings.vectors.pnl, settings.labels.files, settings.options.quotes),
    ]
    patterns = [pattern for entry in named for pattern in _listed(entry)]
    if target in {file.resolve() for file in (*label_files(book), *(book.path / name for name in patterns))}:
        return True
    for pattern in map(Path, patterns):
        folders = glob.glob(f"{pattern.parent}/", root_dir=book.path, recursive=True)  # noqa: PTH207
        if fnmatchcase(target.name, pattern.name) and target.parent in {(book.path / f).resolve() for f in folders}:
            return True
    return False


def _listed(patterns: str | Sequence[str] | None) -> Sequence[str]:
    return [patterns] if isinstance(patterns, str) else patterns or ()


def _prices(book: Book, read: dict[str, Summaries], fetch: bool, hashes: dict[str, str]) -> Reading:
    closed = book.calendar.last_closed()
    sources, issues = [], []
    if tickers := book.settings.prices.yahoo:
        from varsleuth.inputs.market.yahoo import yahoo_prices

        through = min(closed, book.calendar.on_or_before(pd.Timestamp(book.settings.end or closed)))
        yahoo = yahoo_prices(tickers, book.state / "yahoo", through, fetch)
        sources.append(("yahoo", yahoo.frame))
        issues.append(yahoo.issues)
        hashes["yahoo"] = hashlib.sha256(row_digests(yahoo.frame).tobytes()).hexdigest()
    if read["prices"]:
        sources += [(str(name), rows.drop(columns="file")) for name, rows in read["prices"]["rows"].groupby("file")]
    combined = combine_prices(sources, read["overrides"]["rows"].drop(columns="file") if read["overrides"] else None)
    prices = combined.frame.loc[combined.frame["date"] <= closed, list(_PRICES)]
    return Reading(prices.reset_index(drop=True), as_issues(*issues, combined.issues))


def _standing_labels(book: Book, labels: pd.DataFrame, files: list[str]) -> pd.DataFrame:
    """Each label is known from a trading day, its own date at the earliest. Of two known together the later holds."""
    days = book.calendar.days
    known = days.searchsorted(labels[["date", "as_of"]].max(axis=1)) if len(labels) else []
    labels = labels.assign(as_of=days[pd.Index(known, dtype="int64").to_numpy().clip(max=len(days) - 1)])
    in_order = labels.sort_values(["file", "line"], key=lambda c: c.map(files.index) if c.name == "file" else c)
    return in_order.drop_duplicates(["date", "portfolio", "confidence", "as_of"], keep="last")


def signed_factors(inputs: Inputs) -> set[str]:
    """The factors that some listed instrument moves by differences, and that may therefore be zero or negative."""
    conventions = Conventions(inputs.book.settings.currency, inputs.book.settings.model, {})
    drivers = {
        driver
        for instrument in inputs.instruments.values()
        for quote in quotes_of(instrument, conventions)
        for driver in (quote.driver, proxy_of(instrument, quote))
    }
    on_curves = {factor for curve in conventions.model.curves.values() for factor in curve.values()}
    return on_curves | {driver.factor for driver in drivers if driver.moves == "difference" and driver.factor}
