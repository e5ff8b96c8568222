"""Train the network of the learned prior. docs/training.md says how.

Each worker is a process on one core, with its own part of the frames, and all share their gradients.
A checkpoint is kept beside the output. The same command goes on from it, and ends with the same weights.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import torch
from crops import Crop, Crops, Source
from frames import read_set
from losses import losses, search_loss
from muon import Learner
from network import Cascade, export, restore
from torch import Tensor, distributed, multiprocessing, nn

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.learned.inputs import SEARCH_CHANNELS, search_views_of, views_of
from dwmgipt_cli.priors.learned.network import STRIDE

# The share of the real crops that each public set gives.
SHARES = {"sirst": 18, "irstd": 33, "nudt": 33, "empty": 3, "backgrounds": 11, "aircraft": 4, "clips": 4}
SHARES |= {"drones": 4, "people": 6, "foxes": 3, "raw16": 0.4}
HELD_OUT = Path(__file__).with_name("held_out.txt")
STEPS, RATE, BATCH, LARGEST_GRADIENT = 60000, 2.5e-3, 32, 4.0
WARM_UP, REPORT_EVERY, SAMPLES = 100, 500, 1000
# The rate falls to 0 over this last share of the steps.
DECAY = 0.7
# The share of crops without any distortion grows while the rate falls, so the last steps fit real cameras.
PLAIN = (0.25, 0.6)
# The search's cost counts this much beside the U-Net's. Its false alarms are listed now and then.
SEARCH_WEIGHT, FIRST_MINING, MINE_EVERY = 0.15, 2000, 9000


def _tensor(views: list[Array]) -> Tensor:
    return torch.from_numpy(np.stack(views)).contiguous(memory_format=torch.channels_last)


class Batch:
    """The network's inputs for these crops, and the labels of the crops and of their windows."""

    def __init__(self, crops: list[Crop]) -> None:
        windows = [crop.window(is_mirrored=index % 2 == 1) for index, crop in enumerate(crops)]
        self.crops = crops
        self.inputs = (
            _tensor([search_views_of(crop.frame.grey, SEARCH_CHANNELS) for crop in crops]),
            _tensor([views_of(window.grey) for window in windows]),
            torch.from_numpy(np.stack([crop.corner for crop in crops])),
        )
        self.crop_labels = np.stack([crop.frame.labels for crop in crops])
        self.window_labels = np.stack([window.labels for window in windows])


def _learn(learner: Learner, shared: nn.Module, batch: Batch, rate: float) -> Array:
    """One step. Returns a crop's mean cost of misses, outlines, false alarms and the search."""
    with torch.autocast("cpu", enabled=learner.muon.precision != torch.float32):
        cells, odds = shared(*batch.inputs)
    missed, misdrawn, alarms = losses(odds.float(), batch.window_labels)
    searched = SEARCH_WEIGHT * search_loss(cells.float(), batch.crop_labels)
    costs = torch.stack([missed, misdrawn, alarms.sum(), searched]) / len(batch.crops)
    learner.learn(costs.sum(), rate, LARGEST_GRADIENT)
    for crop, alarm in zip(batch.crops, alarms.tolist(), strict=True):
        if crop.decoy:
            source, index = crop.decoy
            # Capped, since the worst of them are targets that nobody labelled.
            source.lure[index] = 0.3 * source.lure[index] + 0.7 * min(alarm, 0.7)
    return costs.detach().numpy()


@torch.no_grad()
def _mine(network: Cascade, crops: Crops) -> None:
    def odds(grey: Array) -> Array:
        whole = grey[: len(grey) // STRIDE * STRIDE, : grey.shape[1] // STRIDE * STRIDE]
        return network.search(_tensor([search_views_of(whole, SEARCH_CHANNELS)]))[0][0, 0].numpy()

    network.eval()
    for source in crops.sources:
        source.mine(odds)
    network.train()


def _go_on_from(path: Path, network: Cascade, crops: Crops) -> None:
    def load() -> None:
        restore(network, path, *Batch([crops.draw() for _ in range(SAMPLES)]).inputs)

    # The second loading takes its statistics from crops around the targets and clutter that the first found.
    load()
    _mine(network, crops)
    load()


class Checkpoint:
    """Everything that changes during training, for all workers in one file."""

    def __init__(self, path: Path, crops: Crops, learner: Learner) -> None:
        self.path, self.random = path, crops.random.bit_generator
        self.parts: list[Any] = [learner.network, learner.muon, learner.adam, *crops.sources]

    def save(self, step: int) -> None:
        states = [None] * distributed.get_world_size()
        distributed.all_gather_object(states, (self.random.state, [part.state_dict() for part in self.parts]))
        if distributed.get_rank() == 0:
            unfinished = self.path.with_suffix(".unfinished")
            torch.save((step, states), unfinished)
            unfinished.replace(self.path)

    def load(self) -> int:
        """The number of steps that are done."""
        if not self.path.exists():
            return 0
        step, everyone = torch.load(self.path, weights_only=False)
        if len(everyone) != distributed.get_world_size():
            raise SystemExit(f"{self.path} was begun with --workers {len(everyone)}: use that, or delete it.")
        self.random.state, states = everyone[distributed.get_rank()]
        for part, state in zip(self.parts, states, strict=True):
            part.load_state_dict(state)
        _say(f"Going on from step {step} of {self.path}. Delete that file to start again.")
        return step


def _say(message: str) -> None:
    if distributed.get_rank() == 0:
        print(message, flush=True)


def _crops(worker: int, options: argparse.Namespace) -> Crops:
    held_out, sources = set(HELD_OUT.read_text().split()), []
    for folder in options.sets:
        if frames := read_set(folder, held_out, np.s_[worker :: options.workers]):
            sources.append(Source(frames, SHARES.get(folder.name, 25)))
        _say(f"{folder}: {len(frames)} frames a worker")
    return Crops(sources, np.random.default_rng([options.seed, worker]))


def _share_of_time(started: float, minutes: float) -> float:
    """By the first worker's clock, so that all take the same rate and stop together."""
    share = torch.tensor((time.monotonic() - started) / 60 / minutes)
    distributed.broadcast(share, 0)
    return share.item()


def train(worker: int, options: argparse.Namespace, meeting: Path) -> None:
    """One worker's part. The workers find each other through the file `meeting`."""
    distributed.init_process_group("gloo", meeting.as_uri(), rank=worker, world_size=options.workers)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    torch.manual_seed(options.seed)
    network, crops = Cascade().to(memory_format=torch.channels_last), _crops(worker, options)
    if options.start:
        _go_on_from(options.start, network, crops)
    shared = nn.parallel.DistributedDataParallel(network)
    learner = Learner(network, torch.bfloat16 if options.bfloat16 else torch.float32)
    checkpoint = Checkpoint(options.output.with_suffix(".checkpoint"), crops, learner)
    started, costs = time.monotonic(), []
    for step in range(checkpoint.load() + 1, options.steps + 1):
        if step == 1 or step % MINE_EVERY == FIRST_MINING:
            _mine(network, crops)
        spent = _share_of_time(started, options.minutes)
        done, is_last = min(max((step - 1) / options.steps, spent), 1), step == options.steps or spent >= 1
        level = min((1 - done) / DECAY, 1)
        crops.plain = float(np.interp(level, (0.4, 1), PLAIN[::-1]))
        rate = options.rate * min(step / WARM_UP, 1) * level
        batch = Batch([crops.draw() for _ in range(BATCH // options.workers)])
        costs.append(_learn(learner, shared, batch, rate))
        if step % REPORT_EVERY == 0 or is_last:
            minutes = (time.monotonic() - started) / 60
            means = "misses {:.3f}, outlines {:.3f}, false alarms {:.3f}, search {:.3f}"
            _say(f"step {step}, {minutes:.1f} min, rate {rate:.5f}: {means.format(*np.mean(costs, 0))}")
            costs.clear()
            if worker == 0:
                export(network, options.output)
            checkpoint.save(options.steps if is_last else step)
        if is_last:
            break
    distributed.destroy_process_group()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", type=Path, help="folders of labelled frames")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the .onnx file to write")
    parser.add_argument("--start", type=Path, help="an .onnx file to go on from")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--minutes", type=float, default=np.inf, help="finish by then; not repeatable")
    parser.add_argument("--rate", type=float, default=RATE)
    parser.add_argument("--bfloat16", action="store_true", help="faster, if the processor has it")
    parser.add_argument(
        "--workers", "--threads", type=int, default=2, choices=(1, 2, 4, 8), help="cores to use"
    )
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    # The workers talk through the loopback device, so nothing listens on the network.
    os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo" if sys.platform == "linux" else "lo0")
    with tempfile.TemporaryDirectory() as folder:
        try:
            multiprocessing.spawn(train, (options, Path(folder) / "meeting"), options.workers)
        except multiprocessing.ProcessExitedException as error:
            raise SystemExit(f"Training stopped: {error}.") from None


if __name__ == "__main__":
    main()
