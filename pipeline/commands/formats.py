"""The `[formats]` settings as options, for the commands that read one file."""

import re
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

_ADVICE = re.compile(r'Set (\w+ = .*) under \[formats\.".*"\] in varsleuth\.toml\.$')
_PAIR = re.compile(r'(\w+) = ("[^"]*"|[\d-]+)')


def format_options(
    settings: "FormatSettings | None" = None, column: list[str] | None = None, **options: object
) -> "FormatSettings":
    """`settings`, with each of the options that was given in place of its own."""
    from pydantic import ValidationError

    from varsleuth.book.settings.formats import FormatSettings

    keys: dict[str, Any] = (settings.model_dump() if settings else {}) | {
        key: given for key, given in options.items() if given is not None
    }
    if keys.get("delimiter") in ("tab", "\\t"):
        keys["delimiter"] = "\t"
    for pair in column or ():
        name, equals, header = pair.partition("=")
        if not equals:
            raise BadInput('--column needs a column and a header, such as --column "close=Fixing".')
        keys["columns"] = keys.get("columns", {}) | {name.strip(): header}
    try:
        return FormatSettings.model_validate(keys)
    except ValidationError as error:
        wrong = [(str(problem["loc"][0]).replace("_", "-"), problem["msg"]) for problem in error.errors()]
        raise BadInput(*(f"--{option}: {why.removeprefix('Value error, ')}." for option, why in wrong)) from None


def naming_options(message: str, also_setting: bool = False) -> str:
    """A reader's message with the options that stand for the settings that it advises."""
    advice = _ADVICE.search(message)
    if advice is None:
        return message
    choices = []
    for choice in re.split(r" or (?=\w+ = )", advice[1]):
        form = "--column {}={}" if choice.startswith("columns") else "--{} {}"
        pairs = [(key if "column" in form else key.replace("_", "-"), value) for key, value in _PAIR.findall(choice)]
        choices.append(" ".join(form.format(*pair) for pair in pairs))
    options = " or ".join(choices)
    return f"{message} Here, give {options}." if also_setting else f"{message[: advice.start()]}Give {options}."
