"""The `[model]` and `[stress.*]` sections of `varsleuth.toml`."""
