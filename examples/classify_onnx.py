"""Classify a strip with an ONNX export. Needs onnxruntime and NumPy, and neither afnet nor torch.

python classify_onnx.py model.onnx strip.txt

The strip file has one sample per line, in mV at the export's sampling rate, with `nan` in gaps.
"""

import json
import sys

import numpy as np
import onnxruntime


def main(export: str, strip: str) -> None:
    session = onnxruntime.InferenceSession(export, providers=["CPUExecutionProvider"])
    about = json.loads(session.get_modelmeta().custom_metadata_map["afnet.json"])
    ecg = np.loadtxt(strip, dtype=np.float32, ndmin=1)
    (probabilities,) = session.run(None, {"ecg": ecg[None], "lengths": np.array([len(ecg)], dtype=np.int64)})
    print(f"{len(ecg) / about['fs']:g} s at {about['fs']:g} Hz", *about["caveats"], sep="\n")
    for name, probability in zip(about["classes"], probabilities[0], strict=True):
        print(f"{name} {probability:.6f}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
