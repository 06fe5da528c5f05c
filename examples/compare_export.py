"""Compare an export with its model on your own recordings, which must have the export's sampling rate.

python compare_export.py MODEL EXPORT RECORDING...

MODEL is a model file, a run folder or `shipped`. EXPORT ends in .onnx, .pt2 or, for TorchScript, .pt.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

import afnet


def load(path: str) -> tuple[Callable[[np.ndarray, np.ndarray], Any], dict[str, Any]]:
    """A function that runs the export, and the export's description."""
    if path.endswith(".onnx"):
        import onnxruntime

        session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
        about = json.loads(session.get_modelmeta().custom_metadata_map["afnet.json"])
        return lambda ecg, lengths: session.run(None, {"ecg": ecg, "lengths": lengths})[0], about
    files = {"afnet.json": ""}
    if path.endswith(".pt2"):
        module = torch.export.load(path, extra_files=files).module()
    else:
        module = torch.jit.load(path, _extra_files=files)
    return lambda *inputs: module(*map(torch.from_numpy, inputs)).numpy(), json.loads(files["afnet.json"])


def main(model: str, export: str, *paths: str) -> None:
    run, about = load(export)
    recordings = [afnet.read(path) for path in paths]
    for path, recording in zip(paths, recordings, strict=True):
        if recording.fs != about["fs"]:
            sys.exit(f"{path} is at {recording.fs:g} Hz, and the export takes {about['fs']:g} Hz.")
    table = afnet.load_model(None if model == "shipped" else model, device="cpu").predict(recordings)
    expected = table.filter(regex="^p_").to_numpy()
    signals = [np.asarray(recording.signal, dtype=np.float32) for recording in recordings]
    with torch.no_grad(), torch.jit.optimized_execution(False):
        actual = np.concatenate([run(ecg[None], np.array([len(ecg)], dtype=np.int64)) for ecg in signals])
    differences = np.abs(actual - expected).max(1)
    print(
        f"{len(paths)} recordings: {(actual.argmax(1) != expected.argmax(1)).sum()} change class, and "
        f"{(~(differences <= 1e-4)).sum()} differ by over 1e-4. "
        f"Median difference {np.median(differences):.1e}, largest {differences.max():.1e}."
    )


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
