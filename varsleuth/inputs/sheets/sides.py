"""The words for long and short, and for buying and selling."""

from varsleuth.inputs.sheets.headers import folded

_BUYS = """buy, b, bought, bot, purchase, you bought, buy to open, buy to close, buy to cover, cover, bto, btc,
    market buy, limit buy, stop buy, 证券买入, kauf, kaufen, achat, compra, acquisto, koop, aankoop, kupno, köp,
    kjøp, køb, покупка, 买入, 買入, 証券買付, 買付, 買"""
_SELLS = """sell, s, sold, sld, sale, you sold, sell to open, sell to close, sell short, short sell, short sale, ss,
    sto, stc, market sell, limit sell, stop sell, 证券卖出, verkauf, verkaufen, vente, venta, venda, vendita,
    verkoop, sprzedaż, sälj, salg, продажа, 卖出, 賣出, 証券売却, 売却, 売"""
_TRADED = {folded(word): sign for sign, words in ((1, _BUYS), (-1, _SELLS)) for word in words.split(",")}
_HELD = {"long": 1, "l": 1, "short": -1}


def side_sign(word: str) -> int | None:
    """1 for long or a purchase, -1 for short or a sale, and None for any other word."""
    return _HELD.get(folded(word)) or _traded_sign(word)


def is_buy_or_sell(word: str) -> bool:
    """Whether a word tells of a trade. A lone `S` does not, since it also stands for short."""
    return folded(word) != "s" and _traded_sign(word) is not None


def _traded_sign(word: str) -> int | None:
    first_words = folded(" ".join(word.split()[:2]))  # as in YOU BOUGHT KELMAN WORKS
    return _TRADED.get(first_words if first_words in ("youbought", "yousold") else folded(word))
