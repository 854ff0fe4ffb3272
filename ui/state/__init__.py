"""What the window holds and computes, with no widgets of its own."""
