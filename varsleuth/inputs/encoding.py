"""Text in any encoding and with any line end, as UTF-8."""

import codecs
import re

from varsleuth.inputs.reading import Source, quoted

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE_BYTES = 1 << 16


def as_utf8(source: Source, content: bytes) -> bytes:
    """Decode by the byte-order mark, else the setting, else UTF-16 or UTF-8, else a reported guess at the code page."""
    marked = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or source.formats.encoding or _unmarked_utf16(content)
    if encoding or not content.isascii():
        try:
            content = content.decode(encoding or "utf-8").encode()
        except UnicodeError as error:
            if encoding:
                line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise source.stop(f"the text is not valid {encoding}. Save it again as UTF-8.", line) from None
            content = _from_code_page(source, content)
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise source.stop("this is not text, or it is damaged. Save the table as CSV, xlsx or Parquet.", line)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _unmarked_utf16(content: bytes) -> str | None:
    """A table is mostly digits, so in UTF-16 nearly every other byte is zero."""
    sample = content[:2000]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _from_code_page(source: Source, content: bytes) -> bytes:
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    # The digits say nothing about the code page, and would drown the few words that do.
    start = content.rfind(b"\n", 0, _first_beyond_ascii(content)) + 1
    cells = dict.fromkeys(re.split(rb"[\r\n,;\t\"]+", content[start : start + 16 * _SAMPLE_BYTES])[:-1] or [content])
    sample = b" ".join(cell for cell in cells if not cell.isascii())[:_SAMPLE_BYTES]
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5, enable_fallback=False))
    ranked = [match.encoding for match in matches]
    western = [match.chaos for match in matches if _WESTERN in match.could_be_from_charset]
    # A few words fit many code pages equally well, and then the most common one is the best bet.
    if western and western[0] <= matches[0].chaos + 0.1:
        ranked.insert(0, _WESTERN)
    for encoding in [*ranked, _WESTERN]:
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        example = next((cell for cell in sample.decode(encoding, "replace").split(" ") if not cell.isascii()), "")
        advice = source.setting('encoding = "..."')
        source.note("assumed", f"Not UTF-8, so read as {encoding}, as in {quoted(example)}. Is that wrong? {advice}")
        return text.encode()
    raise source.stop("the text is in no known encoding. " + source.setting('encoding = "..."'))


def _first_beyond_ascii(content: bytes) -> int:
    found = re.search(rb"[\x80-\xff]", content)
    return found.start() if found else 0
