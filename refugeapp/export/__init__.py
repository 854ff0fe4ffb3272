"""What leaves Refuge: figure files, the report and typeset equations."""
