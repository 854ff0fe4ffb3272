"""Opens the window, or runs a command; this is what PyInstaller freezes."""

import sys

from refugeapp.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
