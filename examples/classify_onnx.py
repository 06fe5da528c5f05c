"""Classify a strip with an ONNX export. Needs onnxruntime and NumPy, and neither afnet nor torch.

python classify_onnx.py model.onnx strip.txt

The strip file has one sample per line, in mV at the export's sampling rate, with `nan` in gaps. If the export
takes several leads, each line has a column for each lead, in the order of the description's `leads`.
"""

import json
import sys

import numpy as np
import onnxruntime


def decision(probabilities: np.ndarray, about: dict) -> str:
    if np.isnan(probabilities).any():
        return about["nan_means"]
    if not about["multi_label"]:
        return f"Predicted: {about['classes'][probabilities.argmax()]}"
    present = np.array(about["classes"])[probabilities >= about["thresholds"]]
    return f"Predicted: {';'.join(present) or 'none of the classes'}"


def main(export: str, strip: str) -> None:
    session = onnxruntime.InferenceSession(export, providers=["CPUExecutionProvider"])
    about = json.loads(session.get_modelmeta().custom_metadata_map["afnet.json"])
    leads = np.loadtxt(strip, dtype=np.float32, ndmin=2).T
    if len(leads) != (len(about["leads"]) or 1):
        sys.exit(f"{strip} needs one column for each lead: {', '.join(about['leads']) or 'any one lead'}.")
    ecg, samples = leads[None] if about["leads"] else leads, leads.shape[1]
    (probabilities,) = session.run(None, {"ecg": ecg, "lengths": np.array([samples], dtype=np.int64)})
    print(f"{samples / about['fs']:g} s at {about['fs']:g} Hz", *about["caveats"], sep="\n")
    print(decision(probabilities[0], about))
    for name, probability in zip(about["classes"], probabilities[0], strict=True):
        print(f"{name} {probability:.6f}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
