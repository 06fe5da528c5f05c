"""Run an `afnet` command on two stand-in GPUs."""

import sys

from afnet.cli.main import main
from tests.standin import stand_in

with stand_in() as gpus:
    try:
        main(sys.argv[1:])
    finally:
        print(
            f"Stand-in: {gpus.operations.total():,} operations, {gpus.blocking.total():,} blocking "
            f"transfers, {gpus.peak / 1e6:,.0f} MB at most.",
            file=sys.stderr,
        )
