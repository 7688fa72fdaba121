"""`python -m pipeline` is the `varsleuth` command."""

from pipeline.cli import main

main()
