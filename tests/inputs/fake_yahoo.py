"""A made-up Yahoo behind the real yfinance."""

import json
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import requests


class LeftTheFake(BaseException):
    """Not an Exception, so that neither yfinance nor the back-off can swallow it."""


def chart(days, closes, adjusted=None, splits=None, currency="USD", zone="America/New_York", kind="EQUITY", end=None):
    """One ticker's reply. Each bar is stamped at 09:30 local time, and numbers have Yahoo's float32 precision."""

    def stamp(day):
        return int((pd.Timestamp(day) + pd.Timedelta("9h30min")).tz_localize(zone).timestamp())

    def served(values):
        return [None if value is None else float(np.float32(value)) for value in values]

    session_end = int(end.timestamp()) if end else stamp(days[-1]) + 23_400
    session = {"timezone": "X", "start": session_end - 23_400, "end": session_end, "gmtoffset": 0}
    return {
        "meta": {
            "currency": currency,
            "instrumentType": kind,
            "exchangeTimezoneName": zone,
            "validRanges": ["1d", "5d", "max"],
            "currentTradingPeriod": {"pre": session, "regular": session, "post": session},
        },
        "timestamp": [stamp(day) for day in days],
        "events": {
            "splits": {
                str(stamp(day)): {"date": stamp(day), "numerator": ratio, "denominator": 1, "splitRatio": f"{ratio}:1"}
                for day, ratio in (splits or {}).items()
            }
        },
        "indicators": {
            "quote": [
                {field: served(closes) for field in ("open", "high", "low", "close")} | {"volume": [9] * len(days)}
            ],
            "adjclose": [{"adjclose": served(closes if adjusted is None else adjusted)}],
        },
    }


def rows_of(result, keep):
    """The reply with only the bars whose stamp passes `keep`."""
    rows = [row for row, stamp in enumerate(result["timestamp"]) if keep(stamp)]
    indicators = {
        name: [{field: [values[row] for row in rows] for field, values in columns[0].items()}]
        for name, columns in result["indicators"].items()
    }
    events = {
        name: kept
        for name, dated in result["events"].items()
        if (kept := {key: event for key, event in dated.items() if keep(event["date"])})
    }
    stamps = [result["timestamp"][row] for row in rows]
    return {"meta": result["meta"], "timestamp": stamps, "indicators": indicators, "events": events}


class FakeYahoo(requests.Session):
    def __init__(self):
        super().__init__()
        self.charts = {}
        self.failures = []
        """What the next requests for prices get: a status, a body or an exception."""
        self.asked = []
        """(ticker, first day) of each request for prices."""
        self.waits = []

    def request(self, method, url, params=None, **_):
        host, path = urlsplit(url)[1:3]
        if host == "fc.yahoo.com" or host in ("guce.yahoo.com", "consent.yahoo.com"):
            return _response(url, 200, "")
        if host.endswith(".finance.yahoo.com") and path == "/v1/test/getcrumb":
            return _response(url, 200, "crumb")
        if host.endswith(".finance.yahoo.com") and path == "/v7/finance/quote":
            return _response(url, 200, json.dumps({"quoteResponse": {"result": []}}))
        if not (host.endswith(".finance.yahoo.com") and path.startswith("/v8/finance/chart/")):
            raise LeftTheFake(url)
        ticker = path.rpartition("/")[2]
        if "period1" in params:
            self.asked.append((ticker, pd.Timestamp(params["period1"], unit="s").normalize()))
            if self.failures:
                failure = self.failures.pop(0)
                if isinstance(failure, Exception):
                    raise failure
                return _response(url, failure, "Sorry") if isinstance(failure, int) else _response(url, 200, failure)
        if ticker not in self.charts:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            return _response(url, 404, json.dumps({"chart": {"result": None, "error": error}}))
        result = rows_of(self.charts[ticker], lambda stamp: stamp >= params.get("period1", 0))
        return _response(url, 200, json.dumps({"chart": {"result": [result], "error": None}}))


def _response(url, status, body):
    response = requests.Response()
    response.url, response.status_code, response._content, response.encoding = url, status, body.encode(), "utf-8"
    return response
