"""Getting along with Python and the operating system."""
