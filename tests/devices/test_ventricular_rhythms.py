from afnet.beats.ventricular.spans import ventricular_spans
from tests.typed_ecg import typed_ecg


def test_a_gpu_finds_the_spans_that_the_cpu_finds(gpus):
    ecg, _ = typed_ecg("N" * 10 + "V" * 12 + "N" * 8, 250)
    on_cpu, on_gpu = (
        ventricular_spans(lambda start, stop: ecg[start:stop], len(ecg), 250, device=device)
        for device in ("cpu", "cuda:1")
    )
    assert len(on_cpu) == 1 and on_gpu == on_cpu
