"""Arguments that several commands share."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

ISO_DATE = ["%Y-%m-%d"]

BookOption = Annotated[
    Path | None,
    typer.Option("--book", metavar="DIR", help="The book's folder. By default $VARSLEUTH_BOOK, else data."),
]
DateArgument = Annotated[datetime, typer.Argument(formats=ISO_DATE, metavar="DATE", help="A day, as YYYY-MM-DD.")]
