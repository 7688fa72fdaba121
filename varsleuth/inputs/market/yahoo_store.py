"""One ticker's stored history, and how a new reply joins it without a return across two bases."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from varsleuth.core.errors import RunFailed

# Yahoo's prices are float32 products of many dividend factors, rounded to six decimals.
_NOISE = 2e-6
_ROUNDING = 1e-6
_FLAGS = ("from_opens", "provisional", "unfinished")


@dataclass(frozen=True, eq=False)
class History:
    bars: pd.DataFrame
    """`close, adjusted_close, split` on ascending dates. A day that Yahoo lists without a price has a NaN close.

    `divided_by`, if there is such a column, marks the days that Yahoo gave in another unit than it said.
    """
    currency: str
    """Empty for an index, whose level is no amount of money."""
    scale: float = 1.0
    """The stored adjusted closes over Yahoo's, which shrink with each dividend."""
    from_opens: bool = False
    """Each close is the next day's open, because Yahoo's own are a day late."""
    provisional: bool = False
    """The last close is a currency's latest rate, which the next reply replaces."""
    unfinished: bool = False
    """That rate was taken before the day had ended, so it may change by much."""

    @property
    def settled(self) -> "History":
        """The history without a provisional last close."""
        if not self.provisional or len(self.priced) < 2:
            return self
        bars = self.bars[self.bars.index < self.priced.index[-1]]
        return replace(self, bars=bars, provisional=False, unfinished=False)

    @property
    def priced(self) -> pd.DataFrame:
        return self.bars[self.bars["close"].notna()]


def path_of(store: Path, ticker: str) -> Path:
    return store / f"{hashlib.sha256(ticker.encode()).hexdigest()[:20]}.parquet"


def load(store: Path, ticker: str) -> History | None:
    path = path_of(store, ticker)
    if not path.exists():
        return None
    try:
        with pq.ParquetFile(path) as file:
            table = file.read(use_threads=False)
        about = table.schema.metadata
        bars = pd.DataFrame({name: table[name].to_numpy() for name in table.column_names}).set_index("date")
        flags = {flag: about.get(flag.encode()) == b"True" for flag in _FLAGS}
        return History(bars, about[b"currency"].decode(), float(about[b"scale"]), **flags)
    except (pa.ArrowException, OSError, KeyError, TypeError) as error:
        raise RunFailed(f"The stored prices of {ticker} are damaged ({error}). Delete {path} and run again.") from None


def save(store: Path, ticker: str, history: History) -> None:
    about = {"ticker": ticker, "currency": history.currency, "scale": repr(history.scale)}
    about |= {flag: str(getattr(history, flag)) for flag in _FLAGS}
    table = pa.Table.from_pandas(history.bars.reset_index(names="date"), preserve_index=False)
    draft = path_of(store, ticker).with_suffix(".draft")
    pq.write_table(table.replace_schema_metadata(about), draft)
    draft.replace(path_of(store, ticker))


def continues(stored: History, recent: History) -> bool:
    """Whether a reply's overlap with the stored days is as it was, so that its new days can simply follow."""
    last = stored.priced.index[-1]
    agreed, scale = _agreement(stored, recent)
    return agreed == last and abs(scale / stored.scale - 1) <= _tolerance(stored.priced["adjusted_close"])[-1]


def joined(stored: History, reply: History) -> History:
    """The stored days for as long as the reply agrees with them, and the reply's from there on.

    A dividend rescales all earlier adjusted closes and changes no return, so the stored ones stay and later ones are
    chained on them. After a split the stored days are divided by it, since Yahoo's own are rounded anew, which
    would move every past return a little. If nothing agrees, the reply replaces everything.
    """
    agreed, scale = _agreement(stored, reply)
    if agreed is None and (split := reply.bars.loc[reply.bars.index > stored.priced.index[-1], "split"].prod()) != 1:
        restated = {column: stored.bars[column] / split for column in ("close", "adjusted_close")}
        stored = replace(stored, bars=stored.bars.assign(**restated))
        agreed, scale = _agreement(stored, reply)
    if agreed is None:
        return reply
    later = reply.bars[reply.bars.index > agreed]
    bars = pd.concat(
        [stored.bars[stored.bars.index <= agreed], later.assign(adjusted_close=later["adjusted_close"] * scale)]
    )
    return replace(reply, bars=bars, scale=scale)


def _agreement(stored: History, reply: History) -> tuple[pd.Timestamp | None, float]:
    """The last day up to which closes, splits and returns are the same in both, and the scale on that day."""
    new = reply.priced[reply.priced.index <= stored.priced.index[-1]]
    new = new[new.index >= stored.priced.index[0]]
    if new.empty or stored.currency != reply.currency:
        return None, 1.0
    old = stored.priced.reindex(new.index)
    with np.errstate(divide="ignore", invalid="ignore"):
        scales = (old["adjusted_close"] / new["adjusted_close"]).ffill().fillna(stored.scale).to_numpy()
    same = np.abs(old["close"] - new["close"]).to_numpy() <= _NOISE * np.abs(new["close"].to_numpy())
    same &= np.isclose(old["split"], new["split"], equal_nan=True)
    same &= (old["adjusted_close"].isna() == new["adjusted_close"].isna()).to_numpy()
    same[1:] &= np.abs(scales[1:] - scales[:-1]) <= _tolerance(new["adjusted_close"])[1:] * np.abs(scales[1:])
    count = len(same) if same.all() else int(same.argmin())
    return (new.index[count - 1], float(scales[count - 1])) if count else (None, 1.0)


def _tolerance(prices: pd.Series) -> np.ndarray:
    return (_NOISE + (_ROUNDING / prices.abs()).fillna(0).clip(upper=1e-3)).to_numpy()
