"""What every other package may use: arrays, errors, seeds, vectors, the calendar and the portfolio tree."""
