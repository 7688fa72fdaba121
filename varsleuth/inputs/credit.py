"""The files under `[credit]`, joined and checked against each other. Only a book with that section imports this."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsleuth.book.settings.credit import CreditSettings
from varsleuth.book.settings.formats import series_pattern
from varsleuth.core.errors import BadInput, did_you_mean, place
from varsleuth.credit.cohorts import KEY, LGD, DefaultHistory
from varsleuth.credit.facilities import LoanBook
from varsleuth.credit.targets import in_percent
from varsleuth.inputs.cache.digests import dated_digests
from varsleuth.inputs.cache.store import Summaries
from varsleuth.inputs.cache.summaries import as_issues
from varsleuth.inputs.credit_predictors import own_columns, resolve_predictors
from varsleuth.inputs.engines.rates import may_be
from varsleuth.inputs.engines.wording import UNSURE
from varsleuth.inputs.readers.credit_units import STATED_CURRENCY
from varsleuth.inputs.sheets.headers import folded
from varsleuth.inputs.write_offs import WRITTEN_OFF, mark_write_offs
from varsleuth.valuation.instruments.bond import Bond
from varsleuth.valuation.instruments.cash import Cash
from varsleuth.valuation.instruments.instrument import Instrument


@dataclass(frozen=True, eq=False)
class CreditInputs:
    """Each part is None if its files are not given, or have no rows."""

    settings: CreditSettings
    sheets: pd.DataFrame | None
    """The issuers' rows in the order of `date`, each with the day from which its issuer is `defaulted_on`."""
    history: DefaultHistory | None
    loans: LoanBook | None
    predictors: dict[str, list[str]]
    """By target."""
    instruments: Mapping[str, Instrument]

    @property
    def listings(self) -> pd.DataFrame:
        """By factor: the `issuer` whose share it is, and the `date` from which that is known."""
        if self.sheets is None:
            return pd.DataFrame(columns=["issuer", "date"])
        return self.sheets.drop_duplicates("factor").set_index("factor")[["issuer", "date"]]

    @property
    def defaulted_on(self) -> dict[str, pd.Timestamp]:
        """By issuer, for those that have defaulted."""
        if self.sheets is None:
            return {}
        return self.sheets.dropna(subset="defaulted_on").groupby("issuer")["defaulted_on"].first().to_dict()

    def with_write_offs(self, prices: pd.DataFrame) -> pd.DataFrame:
        if self.sheets is None or self.sheets["defaulted_on"].isna().all():
            return prices
        defaulted = self.sheets.dropna(subset="defaulted_on").drop_duplicates("factor")
        return mark_write_offs(prices, defaulted.set_index("factor")[["date", "defaulted_on"]].max(axis=1))

    def digests(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each fact is dated when it first counts, so that filling in an old row tonight recomputes no more."""
        if self.sheets is not None:
            yield "issuers", dated_digests(self.sheets.drop(columns=["default_date", "defaulted_on"]))
            failed = self.sheets[["issuer", "defaulted_on"]].dropna().drop_duplicates()
            yield "issuers", dated_digests(failed, "defaulted_on")
        if history := self.history:
            rows = history.defaults
            yield "defaults", dated_digests(_joined(rows.drop(columns=["lgd", "resolved_date"]), history.predictors))
            closed = rows.loc[
                rows["lgd"].notna() | rows["resolved_date"].notna(), [*KEY, "date", "lgd", "resolved_date"]
            ]
            yield "defaults", dated_digests(closed.assign(since=closed[["date", "resolved_date"]].max(axis=1)), "since")
            if history.recoveries is not None:
                yield "recoveries", dated_digests(history.recoveries)
        if self.loans:
            yield "facilities", dated_digests(_joined(self.loans.rows, self.loans.predictors))

    def doubts(self, prices: pd.DataFrame) -> pd.DataFrame:
        """The data issues that only several files together show."""
        found = []
        if (sheets := self.sheets) is not None:
            found += [self._unpriced(sheets, prices), self._misspelt(sheets), self._defaulted_debt()]
            found.append(_prices_after_zero(prices))
        if self.history and (paid := self.history.recoveries) is not None:
            first_default = self.history.defaults.groupby("facility")["default_date"].min()
            stray = paid[~(paid["date"] >= first_default.reindex(paid["facility"]).to_numpy())]
            detail = "This recovery follows no default of its facility, and is left out."
            found.append(stray[["date"]].assign(subject=stray["facility"], kind="credit", detail=detail))
            found.append(_before_the_recoveries(self.history, paid))
        return as_issues(*found)

    def _unpriced(self, sheets: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
        factors = [str(factor) for factor in prices["factor"].unique()]
        rows = sheets[sheets["shares"].notna() & ~sheets["factor"].isin(factors)].drop_duplicates("issuer")
        details = [f'There are no prices for "{name}".{did_you_mean(name, factors)}' for name in rows["factor"]]
        return rows[["date"]].assign(subject=rows["issuer"], kind="credit", detail=details)

    def _misspelt(self, sheets: pd.DataFrame) -> pd.DataFrame:
        """An issuer need not be in the issuers file, but one that nearly is would have its losses split in two."""
        named = {instrument.issuer for instrument in self.instruments.values() if instrument.issuer}
        named |= set(self.loans.rows["issuer"].dropna()) if self.loans else set()
        firsts = sheets.drop_duplicates("issuer")
        listed = {folded(row.issuer): row for row in firsts.itertuples()}
        rows = []
        for name in sorted(named - set(firsts["issuer"])):
            if near := listed.get(folded(name)):
                detail = f'This counts as another issuer than "{near.issuer}". If it is the same, spell it alike.'
                rows.append((near.date, name, detail))
        return pd.DataFrame(rows, columns=["date", "subject", "detail"]).assign(kind="credit")

    def _defaulted_debt(self) -> pd.DataFrame:
        """Only a price can say what defaulted debt is worth, and bonds and cash are valued without one."""
        failed, rows = self.defaulted_on, []
        for debt in self.instruments.values():
            if not (day := failed.get(debt.issuer or "")):
                continue
            if isinstance(debt, Cash):
                rows.append((day, debt.name, "it is still valued in full, so the P&L lacks the loss"))
            elif isinstance(debt, Bond) and debt.maturity >= day.date():
                rows.append(
                    (day, debt.name, "it is still valued on its curve and spread, so the P&L may lack the loss")
                )
                rows.append((pd.Timestamp(debt.maturity), debt.name, "it counts as repaid in full at its maturity"))
        found = pd.DataFrame(rows, columns=["date", "subject", "fault"])
        advice = "To have the loss, give it prices of its own and the type share, with its issuer and seniority."
        details = [f"Its issuer has defaulted, but {fault}. {advice}" for fault in found.pop("fault")]
        return found.assign(kind="credit", detail=details)


def load_credit(
    settings: CreditSettings,
    read: Mapping[str, Summaries],
    instruments: Mapping[str, Instrument],
    factors: set[str],
    currency: str,
) -> CreditInputs:
    """From the cached rows of each kind of file. `factors` are those that have prices, or will. Raises `BadInput`."""
    issuers, defaults, recoveries, facilities = (
        rows if len(rows := read[kind].get("rows", ())) else None
        for kind in ("issuers", "defaults", "recoveries", "facilities")
    )
    problems = [*_setting_problems(settings, factors), *_seniority_problems(settings, instruments)]
    for rows, key in ((issuers, ["date", "issuer"]), (defaults, ["date", *KEY]), (facilities, ["date", "facility"])):
        problems += [] if rows is None else _in_two_files(rows, key)
    if defaults is not None:
        problems += _outcome_problems(defaults, bool(settings.recoveries))
    if facilities is not None and STATED_CURRENCY in facilities:
        problems += _foreign_facilities(facilities, currency)
        facilities = facilities.drop(columns=STATED_CURRENCY)
    if problems:
        raise BadInput(*problems)

    if defaults is not None:
        defaults = defaults.sort_values(["date", *KEY], ignore_index=True)
        defaults["exposure"] = defaults["exposure"].fillna(defaults["drawn_at_default"])
    if facilities is not None:
        facilities = facilities.sort_values(["date", "portfolio", "facility"], ignore_index=True)
    by_target, of_defaults, of_facilities = resolve_predictors(settings, defaults, facilities)
    history = None
    if defaults is not None:
        paid = read["recoveries"]["rows"] if settings.recoveries else None
        paid = paid if recoveries is None else recoveries.sort_values(["date", "facility", "amount", "cost"])
        rate = settings.discount_rate / 100
        history = DefaultHistory(own_columns(defaults), of_defaults, paid, settings.workout_months, rate)
    loans = None if facilities is None else LoanBook(own_columns(facilities), of_facilities)
    return CreditInputs(settings, None if issuers is None else _sheets(issuers), history, loans, by_target, instruments)


def _sheets(issuers: pd.DataFrame) -> pd.DataFrame:
    """A default counts from its date, or from when its row became known if that is later."""
    known = issuers[["date", "default_date"]].max(axis=1).where(issuers["default_date"].notna())
    sheets = issuers.assign(defaulted_on=known.groupby(issuers["issuer"]).transform("min"))
    return sheets.sort_values(["date", "issuer"], ignore_index=True)


def _joined(rows: pd.DataFrame, predictors: pd.DataFrame) -> pd.DataFrame:
    return rows.join(predictors.add_prefix("predictor "))


def _setting_problems(settings: CreditSettings, factors: set[str]) -> Iterator[str]:
    if isinstance(settings.rate, str) and settings.rate not in factors:
        hint = did_you_mean(settings.rate, factors) or " Name a factor, or write a number in percent without quotes."
        yield f'varsleuth.toml: [credit] rate: there are no prices for "{settings.rate}".{hint}'
    if settings.models:
        from varsleuth.credit.comparison import model_names  # brings in scikit-learn

        try:
            model_names(settings.models)
        except BadInput as error:
            yield f"varsleuth.toml: [credit] models: {error}"


def _seniority_problems(settings: CreditSettings, instruments: Mapping[str, Instrument]) -> Iterator[str]:
    for instrument in instruments.values():
        if (seniority := instrument.seniority) and seniority.casefold() not in settings.losses:
            yield (
                f'{instrument.place}, column "seniority": "{seniority}" is not among {", ".join(settings.losses)}. '
                f'Write one of them, or give its loss under [credit], such as seniority = {{ "{seniority}" = 0.6 }}.'
            )


def _in_two_files(rows: pd.DataFrame, key: list[str]) -> list[str]:
    if rows["file"].nunique() == 1:
        return []
    first_file = rows.groupby(key)["file"].transform("first")
    twice = rows.assign(other=first_file)[rows["file"] != first_file].drop_duplicates("file")
    return [
        f"{place(row.file, row.line)}: {row.other} has this {key[1]} for the same date. Keep it in one file."
        for row in twice.itertuples()
    ]


def _foreign_facilities(facilities: pd.DataFrame, currency: str) -> Iterator[str]:
    stated = facilities[STATED_CURRENCY].astype("str")
    # A bare `UNSURE` is an empty cell among several currencies, and those are refused by themselves.
    foreign = [code for code in stated.dropna().unique() if code != UNSURE and not may_be(code, currency)]
    for row in facilities.assign(code=stated)[stated.isin(foreign)].drop_duplicates("file").itertuples():
        named = " or ".join(row.code.removesuffix(UNSURE).split("|")[:3])
        yield (
            f"{place(row.file, row.line)}: the file says that this facility is in {named}, and the book is in "
            f"{currency}. Facilities are not converted, so write their amounts in {currency}. If they are already, set "
            f'currency = "{currency}" and columns = {{ currency = "" }} under [formats."{series_pattern(row.file)}"] '
            "in varsleuth.toml."
        )


def _outcome_problems(defaults: pd.DataFrame, has_recoveries: bool) -> Iterator[str]:
    first = defaults.iloc[0]
    if in_percent(defaults["lgd"].to_numpy()):
        first = defaults.loc[defaults["lgd"].idxmax()]
        yield f"{place(first['file'], first['line'], 'lgd')}: most losses are far above 1. Write 45% as 0.45 or as 45%."
    if has_recoveries and defaults[["exposure", "drawn_at_default", "lgd"]].isna().all(axis=None):
        yield f'{first["file"]}: recoveries need each default\'s "exposure". Add that column.'


def _before_the_recoveries(history: DefaultHistory, paid: pd.DataFrame) -> pd.DataFrame:
    """A recoveries file that starts later than the defaults would quietly make total losses of the old ones."""
    rows = history.defaults
    too_old = rows["lgd"].isna() & rows["exposure"].notna()
    if len(paid):
        too_old &= rows["default_date"] < history.cutoff(LGD, paid["date"].min())
    first = rows[too_old].head(1)
    detail = (
        "Defaults from here on matured before the first recovery on file, and count as total losses. "
        "Add their recoveries or their lgd, or remove them."
    )
    return first[["date"]].assign(subject=first["file"], kind="credit", detail=detail)


def _prices_after_zero(prices: pd.DataFrame) -> pd.DataFrame:
    if WRITTEN_OFF not in prices:
        return as_issues()
    rows = prices[prices[WRITTEN_OFF]]
    revived = rows["close"] != 0
    firsts = rows.assign(revived=revived).drop_duplicates(["factor", "revived"])
    details = np.where(
        firsts["revived"],
        "The share was written off at 0, so prices from here on are ignored. If it still trades, remove the zeros.",
        "The issuer has defaulted, so the price of 0 is real. The share is worth nothing from here on.",
    )
    return firsts[["date"]].assign(subject=firsts["factor"].astype("str"), kind="credit", detail=details)
