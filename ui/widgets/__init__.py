"""Parts used throughout the window."""
