"""Shorten the long errors of torch's exporters to the line that a user needs."""

import re

TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def cause_of(error: BaseException) -> str:
    """The sentence that names an error's cause. TorchScript puts it last, and other errors put it first."""
    lines = TERMINAL_COLOUR.sub("", str(error)).strip().splitlines() or [repr(error)]
    return (lines[-1] if "TorchScript interpreter" in lines[0] else lines[0]).rstrip(". ") + "."


def root_of(error: BaseException) -> BaseException:
    """The first error of a chain. torch.onnx wraps it in general advice."""
    return root_of(error.__cause__) if error.__cause__ else error
