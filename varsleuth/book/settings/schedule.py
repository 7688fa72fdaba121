"""The `[schedule]` section."""

from pydantic import Field

from varsleuth.core.section import Section


class ScheduleSettings(Section):
    """When the nightly run starts."""

    enabled: bool = True
    minutes_after_close: int = Field(60, ge=0, le=2_880)
    """How long after the exchange's close a day's inputs are first looked for."""
    retry_minutes: int = Field(30, ge=15, le=1_440)
    """How long to wait after a failed run. The wait doubles with each further failure, until the next close."""
