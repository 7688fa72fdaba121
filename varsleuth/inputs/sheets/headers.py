"""The other names under which people and vendors save each column."""

import re
import unicodedata
from functools import lru_cache

from varsleuth.inputs.sheets.numbers import is_unit

# Each list runs from the surest name to the least sure, which decides between two columns that both fit.
_DATE = """date, dates, trade date, business date, valuation date, pricing date, price date, position date, pnl date,
    observation date, as of, as of date, cob, cob date, close of business, report date, reporting date,
    holdings date, datetime, timestamp, time period, datum, handelstag, stichtag, fecha, data, dato, paivamaara,
    date de valorisation, seance, day, trading day, tag, jour, dia, giorno, time, period, дата, ημερομηνία"""
_TICKER = """ticker, symbol, ticker symbol, issuer ticker, stock ticker, holding ticker, security, security id,
    instrument id, ric, symbole, simbolo, symbool, kurzel, wertpapier, emittententicker, titre, titolo, strumento,
    instrumento, walor, asset, stock, identifier, code, isin, cusip, sedol, wkn, тикер"""
_PNL = """pnl, pl, p and l, profit and loss, profit loss, guv, gewinn verlust, ergebnis, resultat, resultado, pyg,
    risultato, resultaat, wynik"""
_NAMES = {
    "date": _DATE,
    "as_of": """as of, as of date, var date, run date, cob, cob date, close of business, business date, valuation date,
        report date, stichtag, bewertungstag, date de valorisation, fecha de valoracion, date, datum, fecha, data""",
    "scenario_date": """scenario date, scenario, scenario day, historical date, shock date, szenariodatum, szenario,
        date du scenario, date scenario, fecha escenario, escenario, data scenario, cenario, scenariodatum""",
    "factor": f"factor, risk factor, instrument, faktor, risikofaktor, facteur, fattore, fator, {_TICKER}, series, "
    "series id, key",
    "instrument": f"instrument, {_TICKER}, factor",
    "portfolio": """portfolio, portfolio name, portfolio path, portfolio id, portefeuille, portafoglio, portafolio,
        cartera, carteira, portfel, portfolj, portefolje, depot, book, trading book, desk, node, account, konto, fund,
        fonds, fondo, портфель""",
    "close": """close, close last, closing price, close price, closing, px last, last price, last close, official close,
        px close, settle, settlement, settlement price, px settle, schlusskurs, schluss, cloture, cours de cloture,
        cierre, precio de cierre, chiusura, prezzo di chiusura, fechamento, fecho, slot, slotkoers, zamkniecie,
        slutkurs, stangningskurs, last, zuletzt, letzter, dernier, ultimo, laatste, ostatnio, senaste, price, kurs,
        preis, cours, prix, precio, prezzo, preco, koers, prijs, cena, px mid, mid, nav, obs value, value, rate, level,
        wert, valeur, valore, valor, цена, закрытие""",
    "adjusted_close": """adjusted close, adj close, adjusted, adjusted price, adj price, close adj, close adjusted,
        adjusted closing price, adjusted close price, adj close price, adj closing price,
        bereinigter schlusskurs, adj schluss, cloture ajustee, cours ajuste, cierre ajustado,
        chiusura aggiustata, chiusura rettificata, fechamento ajustado, aangepaste slotkoers""",
    "split": "split, splits, stock splits, stock split",
    "open": """open, px open, open price, erster, eroffnung, eroffn, eroffnungskurs, ouverture, ouv, apertura, abertura,
        opening, otwarcie""",
    "high": """high, px high, high price, hoch, tageshoch, haut, plus haut, maximo, maxima, massimo, hoog, najwyzszy,
        max""",
    "low": "low, px low, low price, tief, tagestief, bas, plus bas, minimo, minima, laag, najnizszy, min",
    "volume": "volume, vol, px volume, volumen, wolumen, umsatz, stucke",
    "change": "change, chg, pct change, percent change, change percent, return, veranderung, var, variation, variacion",
    "dividends": "dividends, dividend, capital gains, repaired, open interest, openint, per",
    "side": "side, long short, l s, direction, buy sell, b s, long or short, buy or sell, position side",
    "quantity": """quantity, qty, shares, shares held, number of shares, units, position, net position, holding,
        contracts, menge, anzahl, stuck, stuckzahl, bestand, quantite,
        cantidad, quantita, quantidade, aantal, ilosc, liczba, antal, количество""",
    "pnl": f"scenario pnl, scenario pl, simulated pnl, {_PNL}, value",
    "clean_pnl": f"""clean pnl, clean pl, clean, hypothetical pnl, hypothetical pl, hypothetical, hypo pnl, hypo pl,
        hpl, {_PNL}""",
    "var_pnl": """var pnl, var pl, risk theoretical pnl, risk theoretical pl, rtpl, theoretical pnl, theoretical pl,
        model pnl, model pl""",
    "actual_pnl": "actual pnl, actual pl, actual, apl, dirty pnl, dirty pl",
    "label": "label, verdict, classification, class, urteil, etiquette, etiqueta, etichetta",
    "confidence": """confidence, confidence level, konfidenz, konfidenzniveau, confiance, niveau de confiance,
        confianza, confidenza""",
    "note": """note, notes, comment, comments, remark, remarks, kommentar, bemerkung, notiz, commentaire, remarque,
        comentario, nota, commento, opmerking""",
    "currency": "currency, ccy, wahrung, devise, moneda, divisa, valuta, moeda, waluta",
}
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\W*$")
_DATE_FORM = re.compile(r"[dmyjta]+([-./][dmyjta]+)+", re.IGNORECASE)


@lru_cache(maxsize=4096)
def folded(header: str) -> str:
    """A header without case, accents, spaces and punctuation: `adjclose` for ` Adj. Close*`."""
    letters = unicodedata.normalize("NFKD", header.casefold().replace("ł", "l").replace("ø", "o"))
    return "".join(filter(str.isalnum, letters))


@lru_cache(maxsize=4096)
def _keys(header: str) -> list[str]:
    bracket = _BRACKETED.search(header[:200])
    bare = header
    # `Close (USD)` is the close, but `Close (adjusted)` and `P&L (thousands)` are not what their first word says.
    if bracket and (is_unit(bracket[1].upper().removeprefix("IN ")) or _DATE_FORM.fullmatch(bracket[1])):
        bare = header[: bracket.start()]
    spelt_out = bare.lower().replace("ue", "u").replace("ae", "a").replace("oe", "o")
    return [folded(header), folded(bare), folded(spelt_out)]


@lru_cache(maxsize=256)
def _ranks(column: str, aliases: tuple[str, ...]) -> dict[str, int]:
    names = [column, *aliases, *_NAMES.get(column, "").split(",")]
    return {folded(name): rank for rank, name in reversed(list(enumerate(names))) if name}


def rank(header: str, column: str, aliases: tuple[str, ...] = ()) -> int | None:
    """How surely a header names a column: 0 for its own name, more for other names, None if it does not."""
    ranks = _ranks(column, aliases)
    return next((ranks[key] for key in _keys(header) if key in ranks), None)


def names(header: str, *columns: str) -> bool:
    """Whether a header is a name of any of these columns."""
    return any(rank(header, column) is not None for column in columns)


def is_known(header: str) -> bool:
    return any(key in _every_name() for key in _keys(header))


@lru_cache(maxsize=1)
def _every_name() -> frozenset[str]:
    return frozenset(name for column in _NAMES for name in _ranks(column, ()))
