"""The kinds of input file that are parsed once and cached. A new one is a reader and a line in `KINDS`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from varsleuth.book.settings import Settings
from varsleuth.inputs import Reading, read_labels, read_positions, read_prices
from varsleuth.inputs.cache.summaries import Keeper, keep_by_date, keep_positions, keep_prices, keep_whole
from varsleuth.inputs.engines.keeping import keep_parts, keep_vectors
from varsleuth.inputs.engines.placing import read_portfolio_map
from varsleuth.inputs.engines.scenarios import read_scenarios
from varsleuth.inputs.readers.credit import read_defaults, read_facilities, read_issuers, read_recoveries
from varsleuth.inputs.readers.official_var import read_official_var
from varsleuth.inputs.readers.option_quotes import read_option_quotes
from varsleuth.inputs.readers.pnl import read_pnl_parts
from varsleuth.inputs.readers.scenario_moves import read_scenario_moves
from varsleuth.inputs.readers.splits import read_splits
from varsleuth.inputs.readers.trades import read_trades
from varsleuth.inputs.readers.vectors import read_vector_parts


@dataclass(frozen=True)
class InputKind:
    section: str
    key: str
    """The setting that names the files."""
    read: Callable[..., Reading]
    """Takes the path, the `[formats]` settings and the file's name."""
    keep: Keeper = keep_whole

    @property
    def setting(self) -> str:
        return f"[{self.section}] {self.key}"

    def patterns(self, settings: Settings) -> Sequence[str]:
        section = getattr(settings, self.section)
        return listed(section and getattr(section, self.key))


KINDS = {
    "prices": InputKind("prices", "files", read_prices, keep_prices),
    "overrides": InputKind("prices", "overrides", read_prices),
    "positions": InputKind("positions", "files", read_positions, keep_positions),
    "splits": InputKind("prices", "splits", read_splits),
    "trades": InputKind("trades", "files", read_trades),
    "vectors": InputKind("vectors", "files", read_vector_parts, keep_vectors),
    "pnl": InputKind("vectors", "pnl", read_pnl_parts, keep_parts),
    "official_var": InputKind("vectors", "var", read_official_var, keep_parts),
    "portfolios": InputKind("vectors", "portfolios", read_portfolio_map),
    "scenarios": InputKind("vectors", "scenarios", read_scenarios),
    "moves": InputKind("vectors", "moves", read_scenario_moves),
    "labels": InputKind("labels", "files", read_labels),
    "option_quotes": InputKind("options", "quotes", read_option_quotes, keep_by_date),
    "issuers": InputKind("credit", "issuers", read_issuers),
    "defaults": InputKind("credit", "defaults", read_defaults),
    "recoveries": InputKind("credit", "recoveries", read_recoveries),
    "facilities": InputKind("credit", "facilities", read_facilities),
}


def listed(patterns: str | Sequence[str] | None) -> Sequence[str]:
    return [patterns] if isinstance(patterns, str) else patterns or ()
