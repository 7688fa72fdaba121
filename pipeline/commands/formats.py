"""The `[formats]` settings as options, for the commands that read one file."""

import re
import shlex
import tomllib
from typing import TYPE_CHECKING, Annotated, Any

import typer

from varsleuth.core.errors import BadInput

if TYPE_CHECKING:
    from varsleuth.book.settings.formats import FormatSettings

DateOrderOption = Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="What 01/02/03 means.")]
DecimalOption = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")]
EncodingOption = Annotated[str | None, typer.Option(metavar="NAME", help="Such as cp1252.")]
DelimiterOption = Annotated[str | None, typer.Option(metavar=",|;|tab", help="What separates cells.")]
SheetOption = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")]
TimezoneOption = Annotated[str | None, typer.Option(metavar="ZONE", help="The zone that dates a time stamp.")]
ColumnOption = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=HEADER", help="The file's header for a column. Repeatable.")
]
SignOption = Annotated[str | None, typer.Option(metavar="loss_negative|loss_positive", help="How a loss is written.")]
ScaleOption = Annotated[
    list[str] | None, typer.Option(metavar="[COLUMN=]NUMBER", help="What to multiply amounts by: 1000 for thousands.")
]
CurrencyOption = Annotated[str | None, typer.Option(metavar="CODE", help="The currency of the file's amounts.")]
ShiftOption = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=DAYS", help="Trading days to add to a date column. Repeatable.")
]
CalendarOption = Annotated[str | None, typer.Option(metavar="CODE", help="Whose trading days --shift counts.")]
WhereOption = Annotated[
    list[str] | None, typer.Option(metavar="HEADER=VALUE", help="Keep only the rows with this value. Repeatable.")
]
PortfolioColumnsOption = Annotated[
    list[str] | None, typer.Option(metavar="HEADER,HEADER", help="The columns that make a portfolio's path.")
]

_ADVICE = re.compile(r'Set (\w+ = .*) under \[formats\.".*"\] in varsleuth\.toml\.$')
_EXAMPLES = {"column": "close=Fixing", "shift": "scenario_date=1", "where": "RiskClass=All", "scale": "quantity=1000"}


def format_options(settings: "FormatSettings | None" = None, **options: Any) -> "FormatSettings":
    """`settings`, with each of the options that was given in place of its own."""
    from pydantic import ValidationError

    from varsleuth.book.settings.formats import FormatSettings

    keys: dict[str, Any] = settings.model_dump() if settings else {}
    for option, given in options.items():
        if given is None:
            continue
        if option in ("column", "shift"):
            key = "columns" if option == "column" else option
            keys[key] = keys.get(key, {}) | dict(_pairs(option, given))
        elif option == "where":
            pairs = _pairs(option, given)
            kept = {header: [value for other, value in pairs if other == header] for header, _ in pairs}
            keys[option] = keys.get(option, {}) | kept
        elif option == "scale" and given:
            keys[option] = given[0] if len(given) == 1 and "=" not in given[0] else dict(_pairs(option, given))
        elif option == "portfolio_columns":
            keys[option] = [header.strip() for headers in given for header in headers.split(",")]
        else:
            keys[option] = "\t" if option == "delimiter" and given in ("tab", "\\t") else given
    try:
        return (type(settings) if settings else FormatSettings).model_validate(keys)
    except ValidationError as error:
        # A setting of two forms fails once for each, and the first says enough.
        wrong = {str(problem["loc"][0]).replace("_", "-"): problem["msg"] for problem in reversed(error.errors())}
        messages = (f"--{option}: {why.removeprefix('Value error, ')}." for option, why in reversed(wrong.items()))
        raise BadInput(*messages) from None


def _pairs(option: str, given: list[str]) -> list[tuple[str, str]]:
    if not all("=" in pair for pair in given):
        what = "a column and a header" if option == "column" else "a column and a value"
        raise BadInput(f'--{option} needs {what}, such as --{option} "{_EXAMPLES[option]}".')
    return [(name.strip(), value) for name, _, value in (pair.partition("=") for pair in given)]


def naming_options(message: str, also_setting: bool = False) -> str:
    """A reader's message with the options that stand for the settings that it advises."""
    advice = _ADVICE.search(message)
    if advice is None:
        return message
    try:
        choices = [_as_options(choice) for choice in re.split(r" or (?=\w+ = )", advice[1])]
    except tomllib.TOMLDecodeError:
        return message
    options = " or ".join(choices)
    return f"{message} Here, give {options}." if also_setting else f"{message[: advice.start()]}Give {options}."


def _as_options(choice: str) -> str:
    """`--where RiskClass="All"` for `where = { RiskClass = "All" }`."""

    def shown(value: object) -> str:
        if isinstance(value, list):
            value = ",".join(value)
        return f'"{value}"' if isinstance(value, str) else str(value)

    options = []
    for key, value in tomllib.loads(f"choice = {{ {choice} }}")["choice"].items():
        option = "--column" if key == "columns" else f"--{key.replace('_', '-')}"
        if isinstance(value, dict):
            options += [f"{option} {shlex.quote(name)}={shown(own)}" for name, own in value.items()]
        else:
            options.append(f"{option} {shown(value)}")
    return " ".join(options)
