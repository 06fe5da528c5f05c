import torch

from afnet.strips.findings import lead_findings
from tests.findings.strips import FS, SHOWING


def test_a_gpu_finds_the_findings_that_the_cpu_finds(gpus):
    signals = list(SHOWING.values())
    on_cpu, on_gpu = (lead_findings(signals, FS, torch.device(device)) for device in ("cpu", "cuda:1"))
    assert all(lead.by_name for lead in on_cpu) and on_gpu == on_cpu
