"""A figure for print: its fonts, labels, layout and marks."""
