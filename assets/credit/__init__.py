"""Credit risk. The library is imported inside each stage, so that a book without `[credit]` never loads it."""
