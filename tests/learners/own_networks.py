"""Networks as users write them, with their usual faults. `register` makes them storable for one test."""

import torch
from torch import nn

import afnet


class Masked(nn.Module):
    """A faultless network, without the argument `outputs`."""

    def __init__(self, inputs, fault=None, logits=4):
        super().__init__()
        self.step, self.head, self.fault = nn.Linear(inputs, 8), nn.Linear(8, logits), fault
        self.hidden = [torch.randn(8)] if fault == "hidden tensor" else [0]
        self.spare = nn.Linear(1, 1) if fault == "unused" else None

    def forward(self, x):
        valid = ~x[..., :1].isnan()
        states = torch.relu(self.step(x if self.fault == "nan" else x.nan_to_num(0)) + self.hidden[0])
        if self.fault == "nan gradient":
            states = torch.where(valid, self.step(x), 0).nan_to_num(0)
        pooled = (states * valid).sum(1) / valid.sum(1).clamp(min=1)
        if self.fault == "nanmean":
            pooled = self.step(x.nanmean(1).nan_to_num(0))
        if self.fault == "mixes records":
            pooled = pooled + pooled.mean(0)
        if self.fault == "random":
            pooled = nn.functional.dropout(pooled)
        logits = self.head(states if self.fault == "per step" else pooled)
        return {"tuple": (logits, pooled), "squeeze": logits.squeeze()}.get(self.fault, logits)


class Pooling(nn.Module):
    """Convolutions, `pools` halvings and a mean over all steps, padding included."""

    def __init__(self, inputs, outputs, pools=0, transposes=True, fills=True, masks=False):
        super().__init__()
        halvings = [
            layer
            for _ in range(pools)
            for layer in (nn.Conv1d(6, 6, 3, padding=1), nn.LeakyReLU(0.3), nn.MaxPool1d(2))
        ]
        self.stem = nn.Sequential(nn.Conv1d(inputs, 6, 3, padding=1), nn.BatchNorm1d(6), nn.ReLU())
        self.body = nn.Sequential(nn.Conv1d(6, 6, 3, padding=1), *halvings)
        self.head = nn.Linear(6, outputs)
        nn.init.zeros_(self.head.weight)
        self.transposes, self.fills, self.masks = transposes, fills, masks

    def forward(self, x):
        valid = ~x[:, None, :, 0].isnan()
        x = x.nan_to_num(0) if self.fills else x
        maps = self.body(self.stem(x.transpose(1, 2) if self.transposes else x))
        return self.head((maps * valid).sum(2) / valid.sum(2).clamp(min=1) if self.masks else maps.mean(2))


class FixedLength(nn.Module):
    def __init__(self, inputs, outputs, steps=None):
        super().__init__()
        self.head = nn.Linear(steps * inputs, outputs) if steps else nn.LazyLinear(outputs)

    def forward(self, x):
        return self.head(x.flatten(1))


class Pretrained(nn.Module):
    def __init__(self, inputs, outputs, weights=None):
        super().__init__()
        self.backbone = nn.Sequential(nn.Conv1d(inputs, 4, 5), nn.BatchNorm1d(4), nn.ReLU())
        self.head = nn.Linear(4, outputs)
        if weights:
            self.backbone.load_state_dict(torch.load(weights, weights_only=True))

    def forward(self, x):
        return self.head(self.backbone(x.transpose(1, 2)).mean(2))


def register():
    for kind, network in {"masked": Masked, "pooling": Pooling, "fixed": FixedLength}.items():
        afnet.storable(kind)(network)
    afnet.storable("pretrained", omit=["weights"])(Pretrained)
