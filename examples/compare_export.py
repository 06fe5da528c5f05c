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
        script = torch.jit.load(path, _extra_files=files)
        module = torch.jit.optimized_execution(False)(script.forward)  # the optimiser slows the first calls
    return lambda *inputs: module(*map(torch.from_numpy, inputs)).numpy(), json.loads(files["afnet.json"])


def read(path: str, about: dict[str, Any]) -> np.ndarray:
    """A recording as the export takes it: (samples,), or (leads, samples) with NaN for a missing lead."""
    leads = afnet.read(path, lead="all") if about["leads"] else [afnet.read(path)]
    if leads[0].fs != about["fs"]:
        sys.exit(f"{path} is at {leads[0].fs:g} Hz, and the export takes {about['fs']:g} Hz.")
    if not about["leads"]:
        return leads[0].signal
    by_name = {lead.lead.casefold(): lead.signal for lead in leads}
    missing = [name for name in about["leads"] if name.casefold() not in by_name]
    if missing and (not about["optional_leads"] or missing == about["leads"]):
        sys.exit(f"{path} has no lead called {', '.join(missing)}.")
    absent = np.full_like(leads[0].signal, np.nan)
    return np.stack([by_name.get(name.casefold(), absent) for name in about["leads"]])


def decide(probabilities: np.ndarray, about: dict[str, Any]) -> np.ndarray:
    """Boolean (recordings, classes). A row of NaN predicts no class."""
    cutoffs = about["thresholds"] if about["multi_label"] else probabilities.max(1, keepdims=True)
    return probabilities >= cutoffs


def main(model: str, export: str, *paths: str) -> None:
    run, about = load(export)
    signals = [read(path, about) for path in paths]
    table = afnet.load_model(None if model == "shipped" else model, device="cpu").predict(
        signals, about["fs"]
    )
    expected = table.filter(regex="^p_").to_numpy()
    with torch.no_grad():
        actual = np.concatenate([run(ecg[None], np.array(ecg.shape[-1:], dtype=np.int64)) for ecg in signals])
    differences = np.where(np.isnan(actual) & np.isnan(expected), 0, np.abs(actual - expected)).max(1)
    changed = (decide(actual, about) != decide(expected, about)).any(1)
    print(
        f"{len(paths)} recordings: {changed.sum()} change class, and "
        f"{(~(differences <= 1e-4)).sum()} differ by over 1e-4. "
        f"Median difference {np.median(differences):.1e}, largest {differences.max():.1e}."
    )


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
