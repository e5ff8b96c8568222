"""Train the network of the learned prior. docs/training.md says how.

There are two rounds. The first starts from nothing, and the second goes on from the first one's file.
Each keeps a checkpoint beside the output. The same command goes on from it, and ends with the same weights.
"""

import argparse
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import torch
from crops import Crops, Source
from frames import Frame, read_set
from losses import losses, search_loss
from muon import Muon
from network import Cascade, export, restore
from torch import Tensor, nn

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.learned.inputs import search_views_of, views_of
from dwmgipt_cli.priors.learned.network import CELL, WINDOW

# The share of the real crops that each public set gives.
SHARES = {"sirst": 18, "irstd": 33, "nudt": 33, "empty": 3, "backgrounds": 11, "aircraft": 4, "clips": 4}
SHARES |= {"drones": 4, "people": 6, "foxes": 3, "raw16": 0.4}
HELD_OUT = Path(__file__).with_name("held_out.txt")
WARM_UP, REPORT_EVERY, SAMPLES = 100, 1000, 1000
BATCH = 24
# In this last share of a round, every crop is a whole window.
LAST_PART = 0.2
# The share of crops without any distortion grows while the rate falls, so the last steps fit real cameras.
PLAIN = (0.25, 0.6)
# The search learns in one step out of so many, from larger crops. Its false alarms are listed now and then.
SEARCH_EVERY, SEARCH_SIDE, SEARCH_BATCH, FIRST_MINING, MINE_EVERY = 4, 80, 24, 2000, 8000


@dataclass(frozen=True)
class Round:
    """The rate falls to 0 over the share `decay` of the steps. The crops take each of `sides` in turn."""

    steps: int
    rate: float
    decay: float
    sides: tuple[int, ...]
    seed: int


# Small crops give more steps an hour, but only whole windows hold a large target and its context.
FIRST = Round(steps=36000, rate=2.5e-3, decay=0.6, sides=(48, 48, 48, WINDOW), seed=0)
SECOND = Round(steps=24000, rate=1.4e-3, decay=1.0, sides=(WINDOW,), seed=1)


class Learner:
    """A network with its optimisers: Muon for the kernels, and Adam for the rest."""

    def __init__(self, network: nn.Module, precision: torch.dtype) -> None:
        self.network, self.precision = network, precision
        weights = list(network.parameters())
        kernels = [one for one in weights if one.ndim == 4 and one.shape[-1] > 1 and len(one) > 1]
        others = [one for one in weights if not any(one is kernel for kernel in kernels)]
        self.muon, self.adam = (
            Muon(kernels, precision),
            torch.optim.Adam(others, betas=(0.9, 0.99), fused=True),
        )

    def odds(self, views: list[Array]) -> Tensor:
        batch = torch.from_numpy(np.stack(views)).to(self.precision, memory_format=torch.channels_last)
        with torch.autocast("cpu", enabled=self.precision != torch.float32):
            return self.network(batch).float()

    def learn(self, loss: Tensor, rate: float) -> None:
        self.network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self.network.parameters(), 3.0, foreach=True)
        self.adam.param_groups[0]["lr"] = rate
        self.adam.step()
        self.muon.step(rate)


@torch.no_grad()
def _mine(search: Learner, crops: Crops) -> None:
    def odds(grey: Array) -> Array:
        whole = grey[: len(grey) // CELL * CELL, : grey.shape[1] // CELL * CELL]
        return search.odds([search_views_of(whole)])[0, 0].numpy()

    search.network.eval()
    for source in crops.sources:
        source.mine(odds)
    search.network.train()


def _go_on_from(path: Path, network: Cascade, crops: Crops) -> None:
    def load() -> None:
        greys = [crops.draw(WINDOW).grey for _ in range(SAMPLES)]
        samples = (torch.from_numpy(np.stack([*map(views, greys)])) for views in (search_views_of, views_of))
        restore(network, path, *samples)

    # The second loading takes its statistics from crops around the targets and clutter that the first found.
    load()
    _mine(Learner(network.search, torch.float32), crops)
    load()


class Checkpoint:
    """Everything that changes during training, in one file."""

    def __init__(self, path: Path, crops: Crops, *learners: Learner) -> None:
        self.path, self.random = path, crops.random.bit_generator
        self.parts: list[Any] = [part for one in learners for part in (one.network, one.muon, one.adam)]
        self.parts += crops.sources

    def save(self, step: int) -> None:
        unfinished = self.path.with_suffix(".unfinished")
        torch.save((step, self.random.state, [part.state_dict() for part in self.parts]), unfinished)
        unfinished.replace(self.path)

    def load(self) -> int:
        """The number of steps that are done."""
        if not self.path.exists():
            return 0
        step, self.random.state, states = torch.load(self.path, weights_only=False)
        for part, state in zip(self.parts, states, strict=True):
            part.load_state_dict(state)
        print(f"Going on from step {step} of {self.path}. Delete that file to start again.", flush=True)
        return step


def train(
    sets: list[tuple[list[Frame], float]],
    plan: Round,
    start: Path | None,
    output: Path,
    precision: torch.dtype,
) -> None:
    """One round on sets of frames, each with its share of the crops."""
    torch.manual_seed(plan.seed)
    network = Cascade().to(memory_format=torch.channels_last)
    crops = Crops([Source(*one) for one in sets], np.random.default_rng(plan.seed))
    if start:
        _go_on_from(start, network, crops)
    search, unet = Learner(network.search, precision), Learner(network.unet, precision)
    checkpoint = Checkpoint(output.with_suffix(".checkpoint"), crops, search, unet)
    started, totals = time.monotonic(), np.zeros(4)
    for step in range(checkpoint.load() + 1, plan.steps + 1):
        if step == 1 or step % MINE_EVERY == FIRST_MINING:
            _mine(search, crops)
        left = 1 - (step - 1) / plan.steps
        level = min(left / plan.decay, 1)
        crops.plain = float(np.interp(level, (0.4, 1), PLAIN[::-1]))
        rate = plan.rate * min(step / WARM_UP, 1) * level
        side = plan.sides[step % len(plan.sides)] if left > LAST_PART else WINDOW
        batch = [crops.draw(side) for _ in range(BATCH)]
        odds = unet.odds([views_of(crop.grey) for crop in batch])
        missed, misdrawn, alarms = losses(odds, np.stack([crop.labels for crop in batch]))
        unet.learn((missed + misdrawn + alarms.sum()) / BATCH, rate)
        totals[:3] += np.array([missed.item(), misdrawn.item(), alarms.sum().item()]) / BATCH
        for crop, alarm in zip(batch, alarms.tolist(), strict=True):
            if crop.decoy:
                source, index = crop.decoy
                # Capped, since the worst of them are targets that nobody labelled.
                source.lure[index] = 0.3 * source.lure[index] + 0.7 * min(alarm, 0.7)
        if step % SEARCH_EVERY == 0:
            batch = [crops.draw(SEARCH_SIDE) for _ in range(SEARCH_BATCH)]
            odds = search.odds([search_views_of(crop.grey) for crop in batch])
            loss = search_loss(odds, np.stack([crop.labels for crop in batch])) / SEARCH_BATCH
            search.learn(loss, rate)
            totals[3] += SEARCH_EVERY * loss.item()
        if step % REPORT_EVERY == 0 or step == plan.steps:
            minutes = (time.monotonic() - started) / 60
            costs = "misses {:.3f}, outlines {:.3f}, false alarms {:.3f}, search {:.3f}"
            means = totals / ((step - 1) % REPORT_EVERY + 1)
            print(f"step {step}, {minutes:.1f} min, rate {rate:.5f}: {costs.format(*means)}", flush=True)
            totals[:] = 0
            export(network, output)
            checkpoint.save(step)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", type=Path, help="folders of labelled frames")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the .onnx file to write")
    parser.add_argument("--start", type=Path, help="an .onnx file to go on from, in place of the first round")
    parser.add_argument("--steps", type=int, default=SECOND.steps, help="of the second round")
    parser.add_argument("--rate", type=float, default=SECOND.rate, help="of the second round")
    parser.add_argument("--bfloat16", action="store_true", help="faster, if the processor has it")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    held_out = set(HELD_OUT.read_text().split())
    sets = [(read_set(folder, held_out), SHARES.get(folder.name, 25)) for folder in options.sets]
    for folder, (frames, _) in zip(options.sets, sets, strict=True):
        print(f"{folder}: {len(frames)} frames", flush=True)
    precision = torch.bfloat16 if options.bfloat16 else torch.float32
    start = options.start or options.output.with_suffix(".first.onnx")
    if not options.start:
        train(sets, replace(FIRST, seed=FIRST.seed + options.seed), None, start, precision)
    second = replace(SECOND, steps=options.steps, rate=options.rate, seed=SECOND.seed + options.seed)
    train(sets, second, start, options.output, precision)


if __name__ == "__main__":
    main()
