"""Input files parsed once, and the hashes that tell a run what changed."""
