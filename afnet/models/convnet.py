"""A residual convolutional network over the waveform."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.classes import CLASSES
from afnet.models.layers import mean_and_max
from afnet.models.storable import storable

STEM_STRIDE = 4


def convolution(inputs: int, outputs: int, size: int, stride: int = 1, dilation: int = 1) -> nn.Sequential:
    """Convolution, batch norm and ReLU along time.

    The convolution is a `Conv2d` of height one, because channels-last `Conv2d` is much faster on the CPU.
    """
    padding = (0, dilation * (size // 2))
    layer = nn.Conv2d(inputs, outputs, (1, size), (1, stride), padding, (1, dilation), bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class Residual(nn.Module):
    def __init__(self, channels: int, size: int) -> None:
        super().__init__()
        self.change = convolution(channels, channels, size)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.change(x)


@storable("convnet")
class ConvNet(nn.Module):
    """Takes (batch, steps, inputs) with NaN in padding and gaps, and returns (batch, outputs) logits.

    The first convolution has a stride of four, and each later entry of `channels` has a stride of two. Each
    is followed by the number of residual layers in `depths`. Only steps that hold signal are pooled. `reach`
    is the number of input steps that the receptive field extends to either side.
    """

    def __init__(
        self,
        inputs: int,
        channels: Sequence[int] = (32, 32, 48, 64, 64),
        depths: Sequence[int] = (0, 0, 1, 1, 2),
        size: int = 5,
        dropout: float = 0.2,
        outputs: int = len(CLASSES),
    ) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        self.stride, self.reach = 1, 0
        for previous, width, depth in zip([inputs, *channels], channels, depths, strict=False):
            first_size, stride = (size, 2) if layers else (15, STEM_STRIDE)
            layers += [
                convolution(previous, width, first_size, stride),
                *(Residual(width, size) for _ in range(depth)),
            ]
            self.reach += self.stride * (first_size // 2 + stride * depth * (size // 2))
            self.stride *= stride
        self.body = nn.Sequential(*layers).to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * channels[-1], outputs))

    def forward(self, x: Tensor) -> Tensor:
        if not self.training:
            # Pad the longest record of the batch too, so that no result depends on the batch.
            x = F.pad(x, (0, 0, 0, self.reach), value=torch.nan)
        valid = ~x[:, :: self.stride, 0].isnan()
        maps = self.body(x.nan_to_num(0)[:, None].permute(0, 3, 1, 2))
        return self.head(mean_and_max(maps[:, :, 0].transpose(1, 2), valid))
