"""The docked panels, and the renderer that draws figures with pyqtgraph."""
