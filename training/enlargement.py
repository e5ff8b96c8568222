"""Train the network that tells an enlarged picture. It needs no labels: it enlarges the frames itself."""

import argparse
from pathlib import Path

import cv2
import numpy as np
import torch
from frames import Frame, read_set
from muon import Learner
from numpy.random import Generator
from overlays import add_overlay
from PIL import Image
from scenes import degraded, made_up
from torch import Tensor, nn
from train import HELD_OUT

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.enlargement import FACTORS, patches_of

STEPS, BATCH, RATE = 3000, 24, 4e-3
OPENCV = (cv2.INTER_NEAREST, cv2.INTER_LINEAR, cv2.INTER_LINEAR, cv2.INTER_CUBIC, cv2.INTER_LANCZOS4)
PILLOW = (Image.Resampling.BICUBIC, Image.Resampling.LANCZOS)


class Judge(nn.Module):
    """Patches (n, patches, 1, rows, columns) to a score for each factor."""

    def __init__(self) -> None:
        super().__init__()
        shapes = ((1, 16, 4, 2), (16, 32, 3, 2), (32, 32, 3, 1), (32, 32, 3, 1))
        layers = ((nn.Conv2d(*shape, bias=False), nn.BatchNorm2d(shape[1]), nn.ReLU()) for shape in shapes)
        self.texture = nn.Sequential(*(part for layer in layers for part in layer), nn.AdaptiveAvgPool2d(1))
        self.head = nn.Sequential(nn.Linear(64, 48), nn.ReLU(), nn.Linear(48, len(FACTORS)))

    def forward(self, patches: Tensor) -> Tensor:
        each = self.texture(patches.flatten(0, 1)).reshape(*patches.shape[:2], -1)
        return self.head(torch.cat([each.mean(1), each.amax(1)], 1))


def example(sets: list[list[Frame]], random: Generator) -> tuple[Array, float]:
    """The patches of a picture, and the factor by which it was enlarged."""
    factor = 1.0 if random.random() < 0.45 else random.choice(FACTORS[1:])
    factor *= random.uniform(0.9, 1.12) if factor > 1 and random.random() < 0.3 else 1
    side = int(random.uniform(200, 440) / factor)
    if random.random() < 0.2:
        frame = made_up(random, side, [])
    else:
        frames = sets[random.integers(len(sets))]
        whole = frames[random.integers(len(frames))]
        top, left = (random.integers(max(length - side, 0) + 1) for length in whole.grey.shape)
        frame = Frame(*(one[top : top + side, left : left + side] for one in (whole.grey, whole.labels)))
        frame = degraded(frame, random) if random.random() < 0.3 else frame
    picture = frame.grey.astype(np.float32) / max(frame.grey.max() / 255, 1)
    is_deep, how = random.random() < 0.1, random.integers(len(OPENCV) + len(PILLOW))
    picture = picture if is_deep else picture.clip(0, 255).round().astype(np.uint8)
    size = [round(factor * length) for length in picture.shape[::-1]]
    if how < len(OPENCV):
        picture = cv2.resize(picture, size, interpolation=OPENCV[how])
    else:
        picture = np.array(Image.fromarray(picture).resize(size, PILLOW[how - len(OPENCV)]))
    if random.random() < 0.1:
        corner = Frame(picture[:80, :120].astype(np.float32), np.zeros_like(picture[:80, :120], np.uint8))
        add_overlay(corner, random)
        picture[:80, :120] = corner.grey.clip(0, 255)
    if not is_deep and random.random() < 0.3:
        packed = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, int(random.integers(50, 96))])[1]
        picture = cv2.imdecode(packed, cv2.IMREAD_GRAYSCALE)
    return patches_of(picture.T if random.random() < 0.5 else picture), factor


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", type=Path, help="folders of frames")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the .onnx file to write")
    options = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    sets = [read_set(folder, set(HELD_OUT.read_text().split())) for folder in options.sets]
    random, judge = np.random.default_rng(0), Judge()
    learner = Learner(judge, torch.float32)
    for step in range(STEPS):
        patches, factors = zip(*(example(sets, random) for _ in range(BATCH)), strict=True)
        nearest = np.abs(np.log(np.divide.outer(factors, FACTORS))).argmin(axis=1)
        loss = nn.functional.cross_entropy(judge(torch.tensor(np.array(patches))), torch.tensor(nearest))
        learner.learn(loss, RATE * min(step / 50, 1 - step / STEPS))
    probable, example_input = nn.Sequential(judge, nn.Softmax(1)).eval(), torch.tensor(patches[0][None])
    torch.onnx.export(probable, (example_input,), options.output, input_names=["patches"], dynamo=False)


if __name__ == "__main__":
    main()
