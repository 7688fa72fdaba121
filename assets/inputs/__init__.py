"""The book's inputs, as they were understood."""
