"""Our own models: their files, and loading them as policies."""
