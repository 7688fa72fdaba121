"""How a table of the warehouse is declared."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    """A DuckDB type: DATE, VARCHAR, DOUBLE, INTEGER, BOOLEAN, or a list such as DOUBLE[]."""
    comment: str


@dataclass(frozen=True)
class View:
    """What users query in place of a table, under a name and with columns of its own."""

    name: str
    comment: str
    columns: tuple[Column, ...]
    sql: str


@dataclass(frozen=True)
class Table:
    """A table that only grows with time.

    Each row carries the day on which it became known, in the column that `known` names. A run deletes the rows
    known from its first day on and appends them anew, so any past day can be read as it stood.
    """

    name: str
    comment: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    """Unique for each row. Tests hold that; an index would slow down backfills."""
    known: str
    published: tuple[str, ...] = ()
    """The figures whose changes are recorded in `restatements`."""
    views: tuple[View, ...] = ()

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


DATE = Column("date", "DATE", "The trading day on which the P&L happened.")
AS_OF = Column("as_of", "DATE", "The close at which this was known.")
PORTFOLIO = Column("portfolio", "VARCHAR", "The portfolio's path in the tree, such as Firm/Equities/Tech.")
INSTRUMENT = Column("instrument", "VARCHAR", "The instrument's name in the positions files.")
CONFIDENCE = Column("confidence", "DOUBLE", "The VaR's confidence level, such as 0.99.")
METHOD = Column("method", "VARCHAR", "The VaR method: historical, or a name under [methods] in the settings.")


def latest(name: str, comment: str, of: str, columns: tuple[Column, ...], per: tuple[str, ...]) -> View:
    """A view of the rows of table `of` with the latest `as_of` for each value of `per`."""
    names = ", ".join(f'"{column.name}"' for column in columns)
    group = ", ".join(f'"{column}"' for column in per)
    return View(
        name, comment, columns, f"SELECT {names} FROM {of} QUALIFY as_of = max(as_of) OVER (PARTITION BY {group})"
    )
