import sys

from earmark.device.cli import main

sys.exit(main())
