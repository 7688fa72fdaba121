import socket
import time

import curl_cffi
import pandas as pd
import pytest
import yfinance

from tests.inputs.fake_yahoo import FakeYahoo, LeftTheFake
from varsleuth.inputs.market.yahoo import yahoo_prices


@pytest.fixture
def yahoo(monkeypatch, tmp_path):
    def refuse(*arguments, **_):
        raise LeftTheFake(arguments)

    # libcurl does not go through Python's sockets, so both are shut.
    monkeypatch.setattr(curl_cffi.Curl, "perform", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(yfinance.data.SingletonMeta, "_instances", {})
    fake = FakeYahoo()
    yfinance.data.YfData(session=fake).cache_get.cache_clear()
    monkeypatch.setattr(time, "sleep", lambda seconds: seconds and fake.waits.append(seconds))
    fake.store = tmp_path / "yahoo"
    fake.prices = lambda through, tickers=("AAA",): yahoo_prices(tickers, fake.store, pd.Timestamp(through), True)
    return fake
