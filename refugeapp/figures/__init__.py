"""What each panel shows, as plain data; and how that is written to files."""
