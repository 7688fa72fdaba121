"""Read `varsleuth.toml`, and word its problems by line."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import ValidationError

from varsleuth.book.settings.document import Settings
from varsleuth.core.errors import BadInput, place
from varsleuth.core.section import UnknownKey

# Read in the Western code page, Cyrillic gives runs of accented letters, Polish signs such as ³, and UTF-8 gives Ã.
_WESTERN = re.compile(r"(?!.*[À-ÿ]{3})[\x01-\x7fÀ-ÂÄ-ÏÑ-ÖØ-Üß-ïñ-öø-üœŒ€’–]*")
_BEFORE_COMMENT = re.compile(r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|[^#])*""")


def read_settings(path: Path) -> Settings:
    """Read and check a settings file.

    Args:
        path: The `Path` of a `varsleuth.toml`.

    Returns:
        Its `Settings`.

    Raises:
        BadInput: With every problem found, each with its line.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "varsleuth.toml")
    >>> _ = path.write_text('vectors = { files = ["vectors.csv"], pnl = "pnl.csv" }')
    >>> read_settings(path).risk.confidence
    (0.95, 0.975, 0.99)
    """
    try:
        text = _decoded(path.name, path.read_bytes())
        return Settings.model_validate(tomllib.loads(text))
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        line = re.search(r" \(at line (\d+), column \d+\)", str(error))
        cause = str(error).replace(line[0], "") if line else str(error)
        raise BadInput(f"{place(path.name, int(line[1]) if line else None)}: not valid TOML: {cause}.") from None
    except ValidationError as error:
        raise BadInput(*_problems(path.name, text, error)) from None


def _decoded(file: str, raw: bytes) -> str:
    """UTF-8, UTF-16 with its mark, or Windows' Western code page if the words read well in it. No other is guessed."""
    try:
        return raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    for number, line in enumerate(text.split("\n"), 1):
        # A comment names nothing, so it may be misread.
        if not _WESTERN.fullmatch(_BEFORE_COMMENT.findall(line)[0]):
            raise BadInput(f"{place(file, number)}: this line is not in UTF-8. Save the file again as UTF-8.")
    return text


def _problems(file: str, text: str, error: ValidationError) -> Iterator[str]:
    details = error.errors()
    for detail in details:
        keys = [part for part in detail["loc"] if isinstance(part, str)]
        cause = detail.get("ctx", {}).get("error")
        if isinstance(cause, UnknownKey):
            section = f"in [{'.'.join(keys[:-1])}], " if keys[:-1] else ""
            yield f"{place(file, _line(text, keys))}: {section}{cause}"
        elif detail["type"] != "too_short" or len(details) == 1:  # else it only echoes its items' problems
            got = "" if cause or isinstance(detail["input"], dict) else f", not {detail['input']!r}"
            message = str(cause or detail["msg"]).replace("Input should", "should").replace("a valid tuple", "a list")
            subject = f"{'.'.join(keys)}: " if keys else ""
            yield f"{place(file, _line(text, keys))}: {subject}{message.rstrip('.')}{got}."


def _line(text: str, keys: Sequence[str]) -> int | None:
    """The line that sets the longest start of the path `keys`; tomllib keeps no positions."""
    table: list[str] = []
    best, found = 0, None
    for number, line in enumerate(text.splitlines(), 1):
        if header := re.match(r"\s*\[+([^\]=,]+)\]+\s*(#|$)", line):
            path = table = _dotted(header[1])
        elif pair := re.match(r"\s*([^#=]+?)\s*=", line):
            path = table + _dotted(pair[1])
        else:
            continue
        # A tagged union puts its tag among the keys, so the path need only appear in order.
        remaining = iter(keys)
        if len(path) > best and path[:1] == list(keys[:1]) and all(part in remaining for part in path):
            best, found = len(path), number
    return found


def _dotted(key: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r"""["']([^"']*)["']|([^.\s"']+)""", key)]
