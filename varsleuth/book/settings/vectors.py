"""The `[vectors]` section."""

from varsleuth.core.section import Section


class VectorSettings(Section):
    files: tuple[str, ...] = ()
    pnl: str | tuple[str, ...] = ()
    portfolios: str | tuple[str, ...] = ()
    """Files of `name, portfolio`: where each trade or book of the engine belongs."""
    scenarios: str | tuple[str, ...] = ()
    """Files of `[as_of,] scenario, scenario_date`, which date numbered scenarios."""
    var: str | tuple[str, ...] = ()
    """Files of `as_of, portfolio, confidence, var[, es]`: the engine's official figures."""
    moves: tuple[str, ...] = ()
    """Files of the engine's own scenario moves: scenario_date, factor, move.

    They serve the inference in place of [prices].
    """
    confirmed: tuple[str, ...] = ()
    """Portfolios, with `*` as a wildcard, whose reading a person has confirmed. No mismatch is raised for them."""
