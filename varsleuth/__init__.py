"""The risk library behind the pipeline. Its public names are those in each subpackage's `__all__`."""
