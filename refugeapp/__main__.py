import sys

from refugeapp.cli.main import main

sys.exit(main())
