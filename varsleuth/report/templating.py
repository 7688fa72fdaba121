"""What the templates can call on. Everything that they print is escaped."""

from functools import cache
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from varsleuth.core.tree import lineage
from varsleuth.inputs.reviews import FINISHED
from varsleuth.report import headlines, narrative, trading, wording
from varsleuth.report.alerts import coverage
from varsleuth.report.announcements import zone_grounds
from varsleuth.report.breaches import excess
from varsleuth.report.cases import CAUSES, CLASSIFIERS, MEASURES
from varsleuth.report.causes import factor_moves
from varsleuth.report.charts import case as case_charts
from varsleuth.report.compiled_templates import compiled_templates
from varsleuth.report.news import WINDOW
from varsleuth.report.reasons import reason
from varsleuth.report.register import broken_on, review_step
from varsleuth.report.tree_rows import TREND_DAYS, zone_count

RECENT_DAYS = 20
"""Exceptions of so many trading days get a case file, if there is room, even when there is no news on them."""
BOUNDS = {"exceptions": 100, "lists": 10, "register": 300, "tree": 2_500}
"""How many rows a table shows at most."""

_FILTERS = "amount chance iso level long_date multiple number p_value parameters percent sentence_case stored words"


@cache
def environment() -> Environment:
    jinja = Environment(
        loader=PackageLoader(__package__),
        bytecode_cache=compiled_templates(),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    jinja.filters |= {name: getattr(wording, name) for name in _FILTERS.split()}
    jinja.filters["warning"] = narrative.warning
    jinja.globals |= {
        "say": narrative,
        "trading": trading,
        "draw": case_charts,
        "count": wording.count,
        "command": wording.command,
        "some": wording.some,
        "missing": wording.missing,
        "lineage": lineage,
        "with_top": lambda breaches: [(breach, breach.top) for breach in breaches],
        "with_doubtful": lambda breaches: [(breach, breach.to_review[0]) for breach in breaches],
        "broken_on": broken_on,
        "coverage": coverage,
        "excess": excess,
        "factor_moves": factor_moves,
        "limit_breach": headlines.limit_breach,
        "limit_used": headlines.limit_used,
        "reason": reason,
        "review_step": review_step,
        "zone_count": zone_count,
        "zone_grounds": zone_grounds,
        "version": version("varsleuth"),
        "BOUNDS": BOUNDS,
        "CAUSES": CAUSES,
        "CLASSIFIERS": CLASSIFIERS,
        "FINISHED": FINISHED,
        "LIMITS": {"var": "on VaR", "es": "on ES", "var_share": "on VaR over market value"},
        "MEASURES": MEASURES,
        "RECENT_DAYS": RECENT_DAYS,
        "TREND_DAYS": TREND_DAYS,
        "WINDOW": WINDOW,
    }
    return jinja
