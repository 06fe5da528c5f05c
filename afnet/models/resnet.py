"""A one-dimensional residual network over raw leads."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from afnet.classes import CLASSES
from afnet.errors import AfnetError
from afnet.models.convnet import convolution
from afnet.models.storable import storable


class ResidualBlock(nn.Module):
    """Two convolutions beside a shortcut (He et al. 2016). The block starts out as the shortcut alone."""

    def __init__(self, inputs: int, outputs: int, size: int, stride: int) -> None:
        super().__init__()
        *layers, norm, _ = *convolution(inputs, outputs, size, stride), *convolution(outputs, outputs, size)
        nn.init.zeros_(norm.get_parameter("weight"))
        self.body = nn.Sequential(*layers, norm)
        same_shape = inputs == outputs and stride == 1
        self.shortcut = nn.Identity() if same_shape else convolution(inputs, outputs, 1, stride)[:2]

    def forward(self, x: Tensor) -> Tensor:
        return (self.body(x) + self.shortcut(x)).relu()


@storable("resnet")
class ResNet(nn.Module):
    """Takes (batch, steps, inputs) crops in mV, as `OverlappingCrops` gives them, and returns logits.

    It follows the 1-D residual networks of the PTB-XL benchmark (Strodthoff et al. 2021), and pools by
    mean and maximum. It is narrower, to suit a CPU and a few thousand records.

    Args:
        inputs: The number of leads.
        channels: The width of each residual block. The stem and every block but the first halve the length.
        size: The kernel size of the blocks, in steps.
        dropout: The dropout rate before the last layer.
        lead_dropout: The dropout rate of whole leads, which regularises a network with several of them.
        outputs: The number of classes.
    """

    STEM_SIZE = 7

    def __init__(
        self,
        inputs: int,
        channels: Sequence[int] = (32, 48, 64, 96),
        size: int = 5,
        dropout: float = 0.2,
        lead_dropout: float = 0.1,
        outputs: int = len(CLASSES),
    ) -> None:
        super().__init__()
        if not channels or min(channels) < 1 or size % 2 == 0:
            raise AfnetError("A resnet needs a list of positive channels, and an odd size.")
        self.lead_dropout = nn.Dropout2d(lead_dropout if inputs > 2 else 0)
        self.stem = convolution(inputs, channels[0], self.STEM_SIZE, 2)
        widths = zip([channels[0], *channels], channels, strict=False)
        self.blocks = nn.Sequential(
            *(
                ResidualBlock(before, width, size, 2 if place else 1)
                for place, (before, width) in enumerate(widths)
            )
        )
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * channels[-1], outputs))
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, x: Tensor) -> Tensor:
        leads = self.lead_dropout(x.nan_to_num(0)[:, None].permute(0, 3, 1, 2))
        maps = self.blocks(self.stem(leads))[:, :, 0]
        return self.head(torch.cat([maps.mean(2), maps.amax(2)], 1))
