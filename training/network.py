"""The U-Net, and its export as ONNX."""

import copy
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from dwmgipt_cli.priors.learned.inputs import CHANNELS

WIDTHS = (16, 24, 32, 64)


def _layer(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, 1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class UNet(nn.Module):
    """Views (n, 4, rows, columns) to log-odds (n, 5, rows / 2, columns / 2); sides are multiples of 16.

    Channel 0 says whether a cell of 2 × 2 pixels is on a target. The other four say, row by row,
    which of its pixels are inside the outline, given that a target is near.
    """

    def __init__(self) -> None:
        super().__init__()
        firsts = [_layer(CHANNELS, WIDTHS[0], 4, 2), *map(_layer, WIDTHS, WIDTHS[1:])]
        self.down = nn.ModuleList(
            nn.Sequential(first, _layer(width, width)) for first, width in zip(firsts, WIDTHS, strict=True)
        )
        self.narrow = nn.ModuleList(nn.Conv2d(WIDTHS[i + 1], WIDTHS[i], 1) for i in (2, 1, 0))
        self.up = nn.ModuleList(_layer(WIDTHS[i], WIDTHS[i]) for i in (2, 1, 0))
        self.head = nn.Conv2d(WIDTHS[0], 5, 1)
        self.head.bias.data = torch.tensor([-6.0, -3, -3, -3, -3])

    def forward(self, views: Tensor) -> Tensor:
        stages = [self.down[0](views)]
        for stage in self.down[1:]:
            stages.append(stage(functional.max_pool2d(stages[-1], 2)))
        features = stages.pop()
        for narrow, up in zip(self.narrow, self.up, strict=True):
            features = up(functional.interpolate(narrow(features), scale_factor=2.0) + stages.pop())
        return self.head(features)


def export(network: nn.Module, path: Path) -> None:
    axes = {"views": {2: "rows", 3: "columns"}, "odds": {2: "half_rows", 3: "half_columns"}}
    torch.onnx.export(
        copy.deepcopy(network).eval().to(memory_format=torch.contiguous_format),
        (torch.zeros(1, CHANNELS, 64, 64),),
        path,
        input_names=["views"],
        output_names=["odds"],
        dynamic_axes=axes,
        opset_version=13,
        dynamo=False,
    )
