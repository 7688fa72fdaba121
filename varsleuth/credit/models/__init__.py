"""Models of a target between 0 and 1. A new one is a module here and a line in `kinds`."""
