"""The `refuge` command. It imports no Qt unless it opens the window."""
