"""``python -m xlogscore``."""

import sys

from xlogscore.cli import main

if __name__ == "__main__":
    sys.exit(main())
