"""Compiling the templates takes longer than filling them in, so the compiled code is kept for the next run."""

import pickle
from contextlib import suppress
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket, FileSystemBytecodeCache


class _CompiledTemplates(FileSystemBytecodeCache):
    """A file that is damaged, or that cannot be written, costs only the time to compile."""

    def get_source_checksum(self, source: str) -> str:
        # The compiled code also depends on the environment's options and filters, which this package's modules hold.
        last_change = max((path.stat().st_mtime_ns for path in Path(__file__).parent.glob("*.py")), default=0)
        return super().get_source_checksum(f"{jinja2.__version__} {last_change} {source}")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def compiled_templates() -> jinja2.BytecodeCache | None:
    """In Jinja's temporary folder, which is private. It is code, so not in a book, where others may write."""
    try:
        return _CompiledTemplates(pattern="varsleuth-%s.cache")
    except (OSError, RuntimeError):  # there is no such folder to be had
        return None
