"""Models on disk: TOML, XPPAUT and the library."""
