"""The `[attribution]` section."""

from pydantic import Field

from varsleuth.core.section import Section


class AttributionSettings(Section):
    """The Lasso attribution."""

    window: int = Field(250, ge=2, le=5_000)
    """The trading days of P&L that a fit rests on, the exception's own included."""
    path_components: int = Field(8, ge=0, le=1_000)
    """How many leading components have their coefficient paths stored."""
    path_knots: int = Field(24, ge=2, le=10_000)
    """At how many knots a path is stored, at most."""
