"""Factors' levels and moves on the book's trading days, and how each is quoted."""
