"""Text in any encoding and with any line end, as UTF-8."""

import codecs
import re
import unicodedata
from collections.abc import Iterator

from varsleuth.inputs.sheets.headers import is_known
from varsleuth.inputs.sheets.reading import Source, quoted

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DOUBLE_BYTE = ("cp932", "gb18030", "cp949", "big5")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", *_DOUBLE_BYTE]
# A few words fit many code pages, so detection is left for the text that does not read well in the commonest two.
_READS_WELL = {
    "cp1252": re.compile(r"(?!.*[À-ÿ]{4})[\x00-\x7fÀ-ÏÑ-ÖØ-Üß-ïñ-öø-üÿœŒ€£¥©®™°§µ·‘’“”–—…•\xa0]*"),
    "cp1251": re.compile(r"(?!.*([а-я][А-Я]|[А-я][A-Za-z]|[A-Za-z][А-я]))[\x00-\x7fА-яЁёЄєІіЇї№«»–—\xa0]*"),
}
# Korean and simplified Chinese put their everyday characters at the same bytes, but Korean's end sooner.
_EVERYDAY_CHINESE = re.compile(rb"(?:[\x00-\x7f]|[\xa1\xa3\xb0-\xd7][\xa1-\xfe])*")
_EVERYDAY_KOREAN = re.compile(rb"(?:[\x00-\x7f]|[\xa1\xa3\xb0-\xc8][\xa1-\xfe])*")
_USUAL_SYLLABLE = re.compile(
    "[\u1100-\u1112][\u1161\u1162\u1165-\u116a\u116c-\u116f\u1171-\u1175][\u11a8\u11ab\u11af\u11b7\u11b8\u11ba\u11bc]?"
)
"""In its letters: without the vowels and final consonants that names and trade words seldom have."""
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]")
_SAMPLE_BYTES = 1 << 20


def as_utf8(source: Source, content: bytes) -> bytes:
    """Decode by the byte-order mark, else the setting, else UTF-16 or UTF-8, else a reported guess at the code page."""
    marked = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or source.formats.encoding or _unmarked_utf16(content)
    if encoding or not (content.isascii() or b"\0" in content):
        try:
            content = content.decode(encoding or "utf-8").encode()
        except UnicodeError as error:
            if encoding:
                line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise source.stop(f"the text is not valid {encoding}. Save it again as UTF-8.", line) from None
            content = _from_code_page(source, content, getattr(error, "start", 0))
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


def _from_code_page(source: Source, content: bytes, first_wrong: int) -> bytes:
    advice = source.setting('encoding = "..."')
    # The digits say nothing about the code page, and would drown the few words that do.
    start = content.rfind(b"\n", 0, first_wrong) + 1
    cells = dict.fromkeys(re.split(rb"[\r\n,;\t\"]+", content[start : start + _SAMPLE_BYTES]))
    words = [cell for cell in cells if not cell.isascii()][:1000]
    encoding = next((page for page in _likely_code_pages(words) if _decodes(content, page)), None)
    is_mixed = encoding not in _DOUBLE_BYTE and _UTF8_LETTER.search(content)
    if encoding is None or is_mixed:
        what = "is not in UTF-8, as the rest of the file is" if is_mixed else "is in no encoding that can be told"
        raise source.stop(
            f"this line {what}. Save the file again as UTF-8. Or: {advice}", content.count(b"\n", 0, start) + 1
        )
    example = quoted(words[0].decode(encoding, "replace"))
    source.note("assumed", f"Not UTF-8, so read as {encoding}, as in {example}. Is that wrong? {advice}")
    return content.decode(encoding).encode()


def _likely_code_pages(words: list[bytes]) -> Iterator[str]:
    # No wrong code page turns two of a file's words into known headers.
    for page in _DOUBLE_BYTE:
        texts = [word.decode(page, "replace") for word in words[:50]]
        if sum(is_known(text) for text in texts if not re.search("[A-Za-z\ufffd]", text)) > 1:
            yield page
    for page, pattern in _READS_WELL.items():
        if words and all(pattern.fullmatch(word[:200].decode(page, "replace")) for word in words):
            yield page
    if words and all(map(_EVERYDAY_CHINESE.fullmatch, words)):
        yield "cp949" if _reads_as_korean(words) else "gb18030"

    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    for match in from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES, threshold=0.5, enable_fallback=False):
        if words:
            yield match.encoding


def _reads_as_korean(words: list[bytes]) -> bool:
    """Chinese that is read as Korean has Hanja among its syllables, or many syllables that are seldom written."""
    if not all(map(_EVERYDAY_KOREAN.fullmatch, words)):
        return False
    syllables = re.findall("[가-힣]", b" ".join(words).decode("cp949", "replace"))
    unusual = sum(not _USUAL_SYLLABLE.fullmatch(unicodedata.normalize("NFD", syllable)) for syllable in syllables)
    return 5 * unusual <= len(syllables)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True
