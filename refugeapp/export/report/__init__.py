"""A draft of a paper's analysis section, as HTML, Word or LaTeX."""
