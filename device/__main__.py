"""`python -m earmark.device`, which is the `earmark` command."""

import sys

from earmark.device.cli import main

sys.exit(main())
