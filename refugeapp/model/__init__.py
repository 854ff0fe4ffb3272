"""Text to Model: the parser, symbolic derivatives, model files and importers."""
