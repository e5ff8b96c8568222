"""The two networks of the learned prior, and their export as one ONNX file."""

import itertools
from pathlib import Path

import onnx
import torch
from onnx.numpy_helper import to_array
from torch import Tensor, nn
from torch.nn import functional

from dwmgipt_cli.priors.learned.inputs import CHANNELS, SEARCH_CHANNELS
from dwmgipt_cli.priors.learned.network import CELL, WINDOW

# Multiples of 16, since ONNX Runtime pads the channels to that anyway.
WIDTHS, CONTEXT = (32, 48, 64, 64), 32
# The size at which training leaves a kernel's weights. It sets how far a step of a given rate turns them.
KERNEL_RMS = 0.08


def _layer(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, 1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class Search(nn.Module):
    """Views (n, 3, rows, columns) to two things for each cell of 8 × 8 pixels; sides are multiples of 16.

    They are the log-odds that the cell is on a target, and its context: features of the 130 pixels around it.
    """

    def __init__(self) -> None:
        super().__init__()
        # A batch norm on the first and largest layer would take much of the training's time.
        first = nn.Conv2d(SEARCH_CHANNELS, 16, 4, 2, 1), nn.MaxPool2d(2), nn.ReLU(inplace=True)
        self.near = nn.Sequential(*first, _layer(16, 16), nn.MaxPool2d(2), _layer(16, CONTEXT))
        wide = _layer(CONTEXT, 48), _layer(48, 48), nn.Conv2d(48, CONTEXT, 1)
        self.wide = nn.Sequential(nn.MaxPool2d(2), *wide, nn.Upsample(scale_factor=2.0))
        self.merge, self.head = _layer(CONTEXT, CONTEXT), nn.Conv2d(CONTEXT, 1, 3, padding=1)
        self.head.bias.data = torch.tensor([-5.0])

    def forward(self, views: Tensor) -> tuple[Tensor, Tensor]:
        near = self.near(views)
        context = self.merge(near + self.wide(near))
        return self.head(context), context


class UNet(nn.Module):
    """Views (n, 4, rows, columns) to log-odds (n, 5, rows / 2, columns / 2); sides are multiples of 16.

    Channel 0 says whether a cell of 2 × 2 pixels is on a target. The other four say, row by row,
    which of its pixels are inside the outline, given that a target is near.
    The search's context of the same window joins the stage that has its resolution.
    """

    def __init__(self) -> None:
        super().__init__()
        inputs = WIDTHS[0], WIDTHS[1] + CONTEXT, WIDTHS[2]
        deeper = (nn.Sequential(_layer(a, b), _layer(b, b)) for a, b in zip(inputs, WIDTHS[1:], strict=True))
        self.down = nn.ModuleList([_layer(CHANNELS, WIDTHS[0], 4, 2), *deeper])
        self.narrow = nn.ModuleList(nn.Conv2d(WIDTHS[i + 1], WIDTHS[i], 1) for i in (2, 1, 0))
        self.up = nn.ModuleList(_layer(WIDTHS[i], WIDTHS[i]) for i in (2, 1, 0))
        self.head = nn.Sequential(nn.Conv2d(WIDTHS[0], 32, 1), nn.ReLU(inplace=True), nn.Conv2d(32, 5, 1))
        self.head[-1].bias.data = torch.tensor([-6.0, -3, -3, -3, -3])

    def forward(self, views: Tensor, context: Tensor) -> Tensor:
        stages = [self.down[0](views)]
        for stage in self.down[1:]:
            pooled = functional.max_pool2d(stages[-1], 2)
            stages.append(stage(torch.cat([pooled, context], 1) if len(stages) == 2 else pooled))
        features = stages.pop()
        for narrow, up in zip(self.narrow, self.up, strict=True):
            features = up(functional.interpolate(narrow(features), scale_factor=2.0) + stages.pop())
        return self.head(features)


class Cascade(nn.Module):
    """Both as they learn: the search sees whole crops, and the U-Net one window of each."""

    def __init__(self) -> None:
        super().__init__()
        self.search, self.unet = Search(), UNet()

    def forward(self, crops: Tensor, views: Tensor, corners: Tensor) -> tuple[Tensor, Tensor]:
        """Every second window comes mirrored, as in detection, where the search is not run again for it."""
        cells, context = self.search(crops)
        rows, columns = corners.T[..., None] // CELL + torch.arange(views.shape[-1] // CELL)
        columns[1::2] = columns[1::2].flip(1)
        own = context[torch.arange(len(crops))[:, None, None], :, rows[..., None], columns[:, None]]
        return cells, self.unet(views, own.permute(0, 3, 1, 2))


class _SideBySide(Cascade):
    """Both in one graph, unconnected. A caller gives the one that it does not need a tiny input."""

    def forward(self, frame: Tensor, views: Tensor, context: Tensor) -> tuple[Tensor, ...]:
        return *self.search(frame), self.unet(views, context)


def export(network: Cascade, path: Path) -> None:
    names, graph = ("frame", "views", "window_context", "cells", "context", "odds"), _SideBySide()
    graph.load_state_dict(network.state_dict())
    sizes = (SEARCH_CHANNELS, WINDOW), (CHANNELS, WINDOW), (CONTEXT, WINDOW // CELL)
    torch.onnx.export(
        graph.eval(),
        tuple(torch.zeros(1, channels, side, side) for channels, side in sizes),
        path,
        input_names=names[:3],
        output_names=names[3:],
        dynamic_axes={name: {axis: f"{name}_{axis}" for axis in (0, 2, 3)} for name in names},
        opset_version=13,
        dynamo=False,
    )


@torch.no_grad()
def restore(network: Cascade, path: Path, *samples: Tensor) -> None:
    """Undo `export`, which folds each batch norm into its kernel. The samples give the norms' statistics."""
    graph = onnx.load(path).graph
    if len(graph.input) != 3:
        raise SystemExit(
            f"{path} is a network of an earlier design: start from stills-3.onnx, or from nothing."
        )
    stored = {one.name: torch.tensor(to_array(one)) for one in graph.initializer}
    folded = ([stored[name] for name in node.input[1:]] for node in graph.node if node.op_type == "Conv")
    layers = list(network.modules())
    following = dict(itertools.zip_longest(layers, layers[1:]))

    def fill(convolution: nn.Conv2d, inputs: tuple[Tensor]) -> None:
        (kernel, bias), norm = next(folded), following[convolution]
        if convolution.bias is not None:
            convolution.load_state_dict({"weight": kernel, "bias": bias})
            return
        gain = kernel.square().mean((1, 2, 3)).sqrt().clamp(min=1e-12) / KERNEL_RMS
        convolution.weight.copy_(kernel / gain.view(-1, 1, 1, 1))
        norm.running_var, norm.running_mean = torch.var_mean(convolution.forward(*inputs), (0, 2, 3))
        norm.weight.copy_(gain * (norm.running_var + norm.eps).sqrt())
        norm.bias.copy_(bias + gain * norm.running_mean)

    # The file lists the kernels in the order in which they run.
    hooks = [layer.register_forward_pre_hook(fill) for layer in layers if isinstance(layer, nn.Conv2d)]
    network.eval()(*samples)
    network.train()
    for hook in hooks:
        hook.remove()
