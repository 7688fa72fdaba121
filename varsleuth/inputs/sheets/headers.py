"""The other names under which people and vendors save each column."""

import re
import unicodedata
from functools import lru_cache

from varsleuth.inputs.sheets.numbers import is_unit

# Each list runs from the surest name to the least sure, which decides between two columns that both fit.
_DATE = """date, dates, trade date, business date, valuation date, pricing date, price date, position date, pnl date,
    observation date, as of, as of date, cob, cob date, close of business, report date, reporting date,
    holdings date, datetime, timestamp, time period, datum, handelstag, stichtag, fecha, data, dato, paivamaara,
    date de valorisation, seance, day, trading day, tag, jour, dia, giorno, time, period, дата, ημερομηνία,
    日期, 交易日期, 日付, 날짜, 일자, tarih"""
_TICKER = """ticker, symbol, ticker symbol, issuer ticker, stock ticker, holding ticker, security, security id,
    instrument id, ric, symbole, simbolo, symbool, kurzel, wertpapier, emittententicker, titre, titolo, strumento,
    instrumento, walor, asset, stock, identifier, code, isin, cusip, sedol, wkn, тикер, ts code, stock code,
    stock symbol, security code, security symbol, bloomberg ticker, tckr symb, tradingsymbol, epic, symbol cusip,
    symbol isin, symbool isin, simbolo isin, ticker isin, code isin, codice isin, 代码, 股票代码, 证券代码,
    銘柄コード, コード, 종목코드"""
_ACCOUNT = """account number, account no, account id, client account id, account name, depotnummer, kontonummer,
    compte, cuenta, conto, rekening"""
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
    "portfolio": f"""portfolio, portfolio name, portfolio path, portfolio id, portefeuille, portafoglio, portafolio,
        cartera, carteira, portfel, portfolj, portefolje, depot, book, trading book, desk, node, account, konto, fund,
        fonds, fondo, портфель, {_ACCOUNT}""",
    "close": """close, close last, closing price, close price, closing, px last, last price, last close,
        official close, px close, settle, settlement, settlement price, px settle, schlusskurs, schluss, cloture,
        cours de cloture, cierre, precio de cierre, chiusura, prezzo di chiusura, fechamento, fecho, slot,
        slotkoers, zamkniecie, slutkurs, stangningskurs, last, zuletzt, letzter, dernier, ultimo, laatste, ostatnio,
        senaste, price, kurs, preis, cours, prix, precio, prezzo, preco, koers, prijs, cena, px mid, mid, nav,
        obs value, value, rate, level, wert, valeur, valore, valor, цена, закрытие, cls pric, 收盘, 收盘价, 收盤,
        收盤價, 終値, 종가, kapanis""",
    "adjusted_close": """adjusted close, adj close, adjusted, adjusted price, adj price, close adj, close adjusted,
        adjusted closing price, adjusted close price, adj close price, adj closing price,
        bereinigter schlusskurs, adj schluss, cloture ajustee, cours ajuste, cierre ajustado,
        chiusura aggiustata, chiusura rettificata, fechamento ajustado, aangepaste slotkoers, 調整後終値, 수정종가""",
    "split": "split, splits, stock splits, stock split, split coefficient, split factor, split ratio",
    "open": """open, px open, open price, erster, eroffnung, eroffn, eroffnungskurs, ouverture, ouv, apertura,
        abertura, opening, otwarcie, opn pric, открытие, 开盘, 开盘价, 開盤, 開盤價, 始値, 시가, acilis""",
    "high": """high, px high, high price, hoch, tageshoch, haut, plus haut, maximo, maxima, massimo, hoog, najwyzszy,
        max, hgh pric, максимум, макс, 最高, 最高价, 最高價, 高値, 고가, yuksek""",
    "low": """low, px low, low price, tief, tagestief, bas, plus bas, minimo, minima, laag, najnizszy, min, lw pric,
        минимум, мин, 最低, 最低价, 最低價, 安値, 저가, dusuk""",
    "volume": "volume, vol, px volume, volumen, wolumen, umsatz, stucke, объем, 成交量, 出来高, 거래량, hacim",
    "change": "change, chg, pct change, percent change, change percent, return, veranderung, var, variation, variacion",
    "dividends": "dividends, dividend, capital gains, repaired, open interest, openint, per",
    "side": "side, long short, l s, direction, buy sell, b s, long or short, buy or sell, position side",
    "quantity": """quantity, qty, shares, shares held, number of shares, units, position, net position, holding,
        contracts, menge, anzahl, stuck, stuckzahl, bestand, quantite, cantidad, quantita, quantidade, aantal,
        ilosc, liczba, antal, количество, share quantity, quantity held, units held, shares par, shares par value,
        shares or principal amount, shares contracts, no of shares, nominale, nominal, stuck nominale, stuck nom,
        数量, 持仓数量, 证券数量, 保有数量, 수량""",
    "market_value": """market value, mkt val, mkt value, market val, base market value, market value base, mv,
        position value, current value, holding value, holdings value, total value, marktwert, kurswert,
        valeur de marche, valorisation, valor de mercado, valore di mercato, controvalore, marktwaarde,
        wartosc rynkowa, marknadsvarde, 市值, 評価額, value, waarde, wert, valeur, valor, valore""",
    "description": """description, security name, security description, name, company, company name, holding name,
        investment name, instrument name, issuer name, issuer, product, produkt, produit, producto, prodotto,
        bezeichnung, wertpapiername, libelle, nom, nombre, nome, naam, nazwa, namn, 名称, 证券名称, 銘柄名""",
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
_PRICED_IN = re.compile(r"(.+) (?:in|en|em) ([A-Z]{3})", re.IGNORECASE)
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
    elif priced_in := _PRICED_IN.fullmatch(header[:200]):
        bare = priced_in[1] if is_unit(priced_in[2].upper()) else header
    elif bracket and _same_name(header[: bracket.start()], bracket[1]):
        bare = bracket[1]
    spelt_out = bare.lower().replace("ue", "u").replace("ae", "a").replace("oe", "o")
    return [folded(header), folded(bare), folded(spelt_out)]


def _same_name(short: str, full: str) -> bool:
    """Whether both name one column, as in `Qty (Quantity)`. In `Value (Close)` the second says something new."""
    return any({folded(short), folded(full)} <= _ranks(column, ()).keys() for column in ("quantity", "market_value"))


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


def is_account(header: str) -> bool:
    """Whether a header names a broker's account, which serves as the portfolio unless the settings give one."""
    return folded(header) in map(folded, _ACCOUNT.split(","))


def is_known(header: str) -> bool:
    return any(key in _every_name() for key in _keys(header))


@lru_cache(maxsize=1)
def _every_name() -> frozenset[str]:
    return frozenset(name for column in _NAMES for name in _ranks(column, ()))
