"""The `[options]` section."""

from varsleuth.core.section import Section


class OptionsSettings(Section):
    """Option quotes, for implied volatilities, smiles and state-price densities."""

    quotes: tuple[str, ...] = ()
    """Files or patterns."""
