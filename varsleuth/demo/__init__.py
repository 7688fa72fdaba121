"""The demo book: real share prices, seeded positions, and a simulated second engine, as ordinary input files."""

from varsleuth.demo.book import write_demo

__all__ = ["write_demo"]
