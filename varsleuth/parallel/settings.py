"""The `[cluster]` section."""

import re

from pydantic import Field, field_validator

from varsleuth.core.section import Section

_ADDRESS = re.compile(r"(tcp|tls)://([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>\d{1,5})")


class ClusterSettings(Section):
    """Where the heavy stages run."""

    cores: int | None = Field(None, ge=1, le=1024)
    """How many of this machine's cores they use: by default all that the run may use, up to 8. 1 starts no worker."""
    scheduler: str | None = None
    """The address of a Dask scheduler. With one, its workers take the place of this machine's cores."""
    timeout_seconds: float = Field(30, gt=0, le=86_400)
    """How long to wait for the scheduler to answer, and for it to have a worker."""

    @field_validator("scheduler")
    @classmethod
    def _is_an_address(cls, address: str | None) -> str | None:
        if address is not None and not ((match := _ADDRESS.fullmatch(address)) and 0 < int(match["port"]) < 65_536):
            raise ValueError('give the address that `dask scheduler` prints, such as "tcp://dask.example.com:8786"')
        return address
