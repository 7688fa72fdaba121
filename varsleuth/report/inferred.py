"""What is inferred about an imported portfolio's exception, in plain sentences that say that it is inferred."""

from collections.abc import Sequence

from varsleuth.classification import caution as cautions
from varsleuth.classification.factors.suspects import MISSING_CURVATURE
from varsleuth.report.rows import Row
from varsleuth.report.wording import chance, listing, missing, money, number, percent

LEAST_SHOWN = 0.05
"""A leading factor is named if it lost at least this share of what the first did."""

_CAUTIONS = {
    cautions.WITHHELD: (
        "No verdict is inferred, because the engine's vectors and P&L do not fit together as they are read. "
        "`varsleuth check` names the setting that may put that right."
    ),
    cautions.UNPROVEN_READING: (
        "The verdict claims at most 90%, because it was given before the vectors and P&L were shown to fit together."
    ),
    cautions.DAY_NOT_HELD: (
        "No later vector holds this day yet. Until one does, the verdict is provisional and claims at most 90%."
    ),
    cautions.STALE_PRICE: (
        "A stale price caught up with several days' moves on this day, which the vectors cannot tell from one day's. "
        "So the verdict claims at most 90%, and stays provisional until a person gives one."
    ),
}


def caution(row: Row) -> str:
    """Why the verdict in a row of `exception_history` is withheld or held down; nothing if it is not."""
    return _CAUTIONS.get(row.get("caution") or "", "")


def leading_factors(rows: Sequence[Row], currency: str) -> str:
    """From one exception's rows of `leading_factors`."""
    if not rows:
        return ""
    rows = sorted(rows, key=lambda row: row["rank"])
    shown = [row for row in rows if row["pnl"] <= LEAST_SHOWN * rows[0]["pnl"]]
    losses = listing([f"{money(-row['pnl'], currency)} on {row['factor']} ({_move(row)})" for row in shown])
    share = rows[0]["explained_share"]
    largest = "largest losses were" if len(shown) > 1 else "largest loss was"
    return (
        f"By exposures inferred from its vector, the model's {largest} {losses}. "
        f"The inferred exposures explain {'over 99%' if share > 0.99 else percent(share)} of the vector."
    )


def _move(row: Row) -> str:
    direction, size = "up" if row["move"] > 0 else "down", abs(row["move"])
    if row["unit"] == "return":
        return f"{direction} {percent(size, 1 if size >= 0.001 else 3)}"
    return f"{direction} {number(size, 0) if size >= 1000 else f'{size:.3g}'}"


def suspects(rows: Sequence[Row], currency: str) -> str:
    """From one model issue's rows of `suspects`."""
    if not rows:
        return ""
    first, *others = sorted(rows, key=lambda row: row["rank"])
    sentences = [
        f"Inferred from its unexplained P&L and the factors' moves: the model seems to {_flaw(first, currency)}."
    ]
    sentences += [f"It also seems to {_flaw(row, currency)}." for row in others]
    return " ".join(sentences)


def _flaw(row: Row, currency: str) -> str:
    if row["kind"] == MISSING_CURVATURE:
        flaw = f"miss curvature in {row['factor']}"
    elif missing(row["stand_in"]):
        flaw = f"miss {row['factor']}"
    else:
        flaw = f"miss {row['factor']}, and to move it by {row['stand_in']} instead"
    loss = float(f"{-row['pnl']:.2g}")
    return f"{flaw}, which left a loss of about {money(loss, currency)} unexplained ({chance(row['probability'])} sure)"
