"""The kinds of instrument, each with its terms and its pricer."""
