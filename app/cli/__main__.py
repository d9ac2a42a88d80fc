"""`python -m isohyet.app.cli`, for where the `isohyet` script is not on the path."""

import sys

from isohyet.app.cli import main

sys.exit(main())
