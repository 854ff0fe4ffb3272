"""The document that the window shows, and the tasks that it calls for."""
