"""Looks at a folder of files and proposes the settings that read them, for `varsleuth init --from`."""
