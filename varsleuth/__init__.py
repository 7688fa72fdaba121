"""The risk library behind the pipeline. Its public names are those in each subpackage's `__all__`."""

from importlib.metadata import version as _version

__version__ = _version("varsleuth")
