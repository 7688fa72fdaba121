"""The book that `varsleuth init` writes. It runs as it is, on simulated prices."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from varsleuth.book.folder import SETTINGS_FILE
from varsleuth.core.calendar import trading_calendar
from varsleuth.core.errors import BadInput

DAYS = 380
POSITIONS = """date,portfolio,instrument,quantity
{day},Firm/Large caps,SIM_ALPHA,1000
{day},Firm/Large caps,SIM_BETA,-400
{day},Firm/Small caps,SIM_GAMMA,800
"""
INSTRUMENTS = """instrument,proxy,beta
SIM_GAMMA,SIM_INDEX,1.1
"""


def write_starter(folder: Path) -> list[Path]:
    days = trading_calendar("XNYS").between(pd.Timestamp("2023-01-01"), pd.Timestamp("2025-01-01"))[:DAYS]
    moves = np.random.default_rng(0).standard_t(5, (DAYS, 4)) * 0.007
    moves[:, 1:] += moves[:, :1]
    closes = pd.DataFrame(100 * np.cumprod(1 + moves, 0), days, ["SIM_INDEX", "SIM_ALPHA", "SIM_BETA", "SIM_GAMMA"])
    contents = {
        folder / SETTINGS_FILE: files(__name__).joinpath(SETTINGS_FILE).read_text(),
        folder / "prices" / "simulated.csv": closes.round(4).rename_axis("date").to_csv(),
        folder / "positions.csv": POSITIONS.format(day=days[0].date()),
        folder / "instruments.csv": INSTRUMENTS,
    }
    if taken := [path for path in contents if path.exists()]:
        raise BadInput(f"{taken[0]}: exists already, and nothing was written. Name another folder with --book.")
    try:
        for path, text in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
    except OSError as error:
        raise BadInput(f"{error.filename or folder}: cannot be written: {error.strerror}.") from None
    return list(contents)
