"""Check that torch's NCCL library has not been overwritten.

`nvidia-nccl-cu12` and `nvidia-nccl-cu13` install the same file, and XGBoost may require the one that torch
does not. torch fails to load with the wrong one, so this module does not import torch.
`python -m afnet.workflows.nccl` prints the package to reinstall, or nothing.
"""

import csv
import re
from importlib import metadata
from pathlib import Path

from afnet.errors import AfnetError


def overwritten_nccl() -> str | None:
    """torch's NCCL package as NAME==VERSION if its library is missing or replaced, and otherwise None."""
    names = (re.match(r"nvidia-nccl-cu\d+", wanted) for wanted in metadata.requires("torch") or ())
    name = next((found[0] for found in names if found), None)
    package = next(iter(metadata.distributions(name=name)), None) if name else None
    if package is None:
        return None
    # Read RECORD directly, because `package.files` leaves out missing files.
    for path, _, size in csv.reader((package.read_text("RECORD") or "").splitlines()):
        library = Path(str(package.locate_file(path)))
        if "libnccl.so" in path and size and (not library.exists() or library.stat().st_size != int(size)):
            return f"{name}=={package.version}"
    return None


def check_nccl() -> None:
    if package := overwritten_nccl():
        raise AfnetError(
            "Another package has replaced or removed torch's libnccl.so.2. To put it back: "
            f"pip install --force-reinstall --no-deps {package}"
        )


if __name__ == "__main__":
    print(overwritten_nccl() or "")
