"""Saving and loading: session files, and figures that carry their session."""
