"""The asset graph: one thin module a subject, whose stages read, call the library, write and describe."""
