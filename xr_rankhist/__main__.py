"""``python -m xr_rankhist``."""

import sys

from xr_rankhist._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
