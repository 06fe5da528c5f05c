"""Tell whether torch still has its own NCCL. This imports no torch, which does not load with another.

`nvidia-nccl-cu12`, which XGBoost asks for, and torch's `nvidia-nccl-cu13` install the same file.
`python -m afnet.workflows.nccl` prints the package to install again, or nothing.
"""

import csv
import re
from importlib import metadata
from pathlib import Path

from afnet.errors import AfnetError


def overwritten_nccl() -> str | None:
    """torch's NCCL as NAME==VERSION, if its library is gone or is not the one that it installed."""
    names = (re.match(r"nvidia-nccl-cu\d+", wanted) for wanted in metadata.requires("torch") or ())
    name = next((found[0] for found in names if found), None)
    package = next(iter(metadata.distributions(name=name)), None) if name else None
    if package is None:
        return None
    # Not `package.files`, which leaves out those that are gone.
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
