"""What a header, a title or a cell says about amounts: their scale, currency, sign and horizon."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from varsleuth.inputs.sheets.headers import folded

CURRENCIES = frozenset(
    """AED ARS AUD BGN BHD BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP GBp GBX HKD HUF IDR ILS INR ISK JPY KES KRW
    KWD KZT MAD MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD VND
    ZAR""".split()  # noqa: SIM905
)
UNSURE = "?"
"""Ends a currency that is only suggested, as in `JPY|CNY?` for a yen sign. It must be the book's own, or be set."""
_SYMBOLS = {
    **{"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₽": "RUB", "₺": "TRY", "₪": "ILS", "zł": "PLN", "Kč": "CZK"},
    **{"US$": "USD", "HK$": "HKD", "NZ$": "NZD", "CA$": "CAD", "C$": "CAD", "AU$": "AUD", "A$": "AUD"},
    **{"S$": "SGD", "R$": "BRL", "Fr.": "CHF", "euro": "EUR", "euros": "EUR", "yen": "JPY", "sterling": "GBP"},
    **{"$": "USD|CAD|AUD|NZD|HKD|SGD|MXN|TWD?", "¥": "JPY|CNY|CNH?", "kr": "SEK|NOK|DKK|ISK?"},
}
_SYMBOLS |= {"dollars": _SYMBOLS["$"], "kr.": _SYMBOLS["kr"]}
_SCALES = {
    **dict.fromkeys(("k", "000", "000s", "1000", "1000s", "thousand", "thousands", "tsd", "tausend", "milliers"), 1e3),
    **dict.fromkeys(("m", "mm", "mn", "mln", "mio", "million", "millions", "millionen", "000000"), 1e6),
    **dict.fromkeys(("bn", "bln", "mrd", "billion", "billions"), 1e9),
    **{"lakh": 1e5, "lakhs": 1e5, "crore": 1e7, "crores": 1e7, "cents": 0.01, "units": 1.0},
}
_FILLERS = frozenset(("in", "of", "en", "amount", "amt"))
_RELATIVE = frozenset(("%", "pct", "percent", "bp", "bps"))
_TOKEN = re.compile(r"(?:US|HK|NZ|CA|AU|[ACRS])?\$|[€£¥₹₩₽₺₪%]|\d+\.\d+|[^\W_]+")
_HORIZON = re.compile(r"(?<![\d.,])(\d{1,3}|one|ten)[-_ ]?(?:d|days?)(?![a-z])", re.IGNORECASE)
_SIGN = re.compile(
    r"loss(?:es)?[\W_]+(?:\w+\W+){0,3}?(positive|negative)|(positive|negative)\W+(?:\w+\W+){0,3}?loss(?:es)?\b",
    re.IGNORECASE,
)
_LOSS = re.compile(r"loss(?:es)?|verluste?|pertes?|perdidas?")
_GAIN = re.compile(r"profit|gain|gewinn|ganancia")
_MEASURES = {
    **dict.fromkeys(("var", "valueatrisk", "dailyvar", "officialvar", "hvar", "historicalvar"), "var"),
    **dict.fromkeys(("es", "expectedshortfall", "cvar", "officiales"), "es"),
}
_LEVEL = re.compile(r"(?<![\d.])(0[.,][5-9]\d*|[5-9]\d(?:[._,]?\d{1,2})?)(?!\d)\s*%?")


@dataclass(frozen=True)
class Unit:
    """Each part is None where nothing is said."""

    scale: float | None = None
    currency: str | None = None
    loss_positive: bool | None = None
    horizon: int | None = None
    relative: bool = False
    """In percent or basis points, and so no amount of money."""


def currency_of(word: str) -> str | None:
    if word in CURRENCIES:
        return word
    return word.upper() if word.upper() in CURRENCIES else _SYMBOLS.get(word, _SYMBOLS.get(word.lower()))


def _unit_of(word: str) -> Unit | None:
    """One word, such as `EUR`, `thousands`, `kEUR` or `USDm`."""
    if currency := currency_of(word):
        return Unit(currency=currency)
    if word.lower() in _SCALES:
        return Unit(scale=_SCALES[word.lower()])
    for code, size in ((word[-3:], word[:-3].lower()), (word[:3], word[3:].lower())):
        # TEUR is German for thousands of euros.
        if code.upper() in CURRENCIES and (size in _SCALES or word == f"T{code.upper()}"):
            return Unit(_SCALES.get(size, 1e3), code.upper())
    return None


def _sign_and_horizon(text: str) -> Unit:
    sign, days = _SIGN.search(text), _HORIZON.search(text)
    return Unit(
        loss_positive=(sign[1] or sign[2]).lower() == "positive" if sign else None,
        horizon=int({"one": 1, "ten": 10}.get(days[1].lower(), days[1])) if days else None,
    )


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, Unit]:
    """A header without its unit, and the unit. `Loss (kEUR)` is `pnl`, in thousands of euros, with losses positive."""
    header = re.sub(r"(?<=1)[,. ']000|(?<=000)[,. ']000", "000", header[:200]).replace("000's", "000s")
    unit = _sign_and_horizon(header)
    words = []
    for word in _TOKEN.findall(_HORIZON.sub(" ", _SIGN.sub(" ", header))):
        if len(word) > 4 and word[-3:] in CURRENCIES and not _unit_of(word):  # PnLUSD
            words.append(word[:-3])
            unit = replace(unit, currency=word[-3:])
        elif said := _unit_of(word):
            unit = replace(unit, scale=said.scale or unit.scale, currency=said.currency or unit.currency)
        elif word.lower() in _RELATIVE:
            unit = replace(unit, relative=True)
        elif word.lower() not in _FILLERS:
            words.append(word)
    bare = folded("".join(words))
    if _LOSS.search(bare) and not _GAIN.search(bare):
        bare = _LOSS.sub("pnl", bare)
        unit = replace(unit, loss_positive=unit.loss_positive is not False)
    return bare, unit


def split_risk_header(header: str) -> tuple[str | None, float | None, Unit]:
    """`var` or `es` if the header names one, its confidence level if it gives one, and its unit."""
    number = _LEVEL.search(header)
    bare, unit = split_header(_LEVEL.sub(" ", header, count=1))
    if bare not in _MEASURES or number is None:
        return _MEASURES.get(bare), None, unit
    digits = re.sub(r"\D", "", number[1]).removeprefix("0")
    return _MEASURES[bare], float(f"0.{digits}"), unit


def unit_in_prose(text: str) -> Unit:
    """What a title or a footnote says. A currency that may just be a desk's name, as in `JPY Rates`, is `UNSURE`."""
    text = re.sub(r"(?<=[ (]1)[,. ']000\b", "000", text[:500]).replace("000's", "000s")
    # The 000 of "10,000 scenarios" is no unit.
    words = _TOKEN.findall(re.sub(r"(?<=\d)[,. ']000", "", text))
    units = [
        _unit_of(word) if not (len(word) == 3 and word.istitle()) or word in ("Mio", "Tsd") else None for word in words
    ]
    scale = None
    currencies: list[str] = []
    for at, (word, unit) in enumerate(zip(words, units, strict=True)):
        if unit is None:
            continue
        before = words[at - 1].lower() if at else ""
        beside = [other for other in units[max(at - 1, 0) : at + 2] if other and other is not unit]
        introduced = before in ("in", "en", "of", "currency", "ccy", "unit", "units", "amounts", "wahrung", "währung")
        alone = len(words) == 1 or f"({word})" in text
        counted = before[:1].isdigit()
        plural = word.lower() in ("thousands", "millions", "billions", "000s")
        with_currency = unit.currency or any(other.currency for other in beside)
        if unit.scale not in (None, 1.0) and (plural or (not counted and (introduced or alone or with_currency))):
            scale = unit.scale
        if unit.currency:
            sure = introduced or alone or unit.scale or any(other.scale for other in beside)
            if sure:
                currencies.insert(0, unit.currency)
            elif not word.islower():
                currencies.append(unit.currency.rstrip(UNSURE) + UNSURE)
    return replace(_sign_and_horizon(text), scale=scale, currency=currencies[0] if currencies else None)
