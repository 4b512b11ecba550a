import sys

from symsde.cli import main

sys.exit(main())
