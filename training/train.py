"""Train the network of the learned prior. docs/training.md says how."""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import torch
from crops import Crops, Source
from frames import read_set
from losses import losses
from muon import Muon
from network import UNet, export

# The share of the real crops that each public set gives.
SHARES = {"sirst": 19, "irstd": 24, "nudt": 27, "empty": 9, "aircraft": 10, "clips": 10, "raw16": 0.5}
HELD_OUT = Path(__file__).with_name("held_out.txt")
WARM_UP, REPORT_EVERY = 100, 500


@dataclass(frozen=True)
class Stage:
    """The rate falls in a line from `first_rate` to `last_rate`; batches take the `sides` in turn."""

    steps: int
    first_rate: float
    last_rate: float
    sides: tuple[int, ...]
    pixels_a_batch: int = 24 * 64 * 64


STAGES = (Stage(15000, 6e-3, 4e-3, (64, 64, 64, 96)),)


def run_stage(network: UNet, crops: Crops, stage: Stage, output: Path) -> None:
    kernels = [weights for weights in network.parameters() if weights.ndim == 4 and weights.shape[-1] > 1]
    others = [weights for weights in network.parameters() if weights.ndim < 4 or weights.shape[-1] == 1]
    muon, adam = Muon(kernels), torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0, fused=True)
    started, totals = time.monotonic(), np.zeros(3)
    for step in range(1, stage.steps + 1):
        rate = np.interp(
            step, [0, WARM_UP, max(stage.steps, WARM_UP)], [0, stage.first_rate, stage.last_rate]
        )
        side = stage.sides[step % len(stage.sides)]
        batch = [crops.draw(side) for _ in range(stage.pixels_a_batch // side**2)]
        views = torch.from_numpy(np.stack([crop.views for crop in batch]))
        odds = network(views.contiguous(memory_format=torch.channels_last))
        missed, misdrawn, alarms = losses(odds, np.stack([crop.labels for crop in batch]))
        network.zero_grad()
        ((missed + misdrawn + alarms.sum()) / len(batch)).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 3.0)
        adam.param_groups[0]["lr"] = float(rate)
        adam.step()
        muon.step(float(rate))
        for crop, alarm in zip(batch, alarms.tolist(), strict=True):
            if crop.decoy:
                source, index = crop.decoy
                # Capped, since the worst of them are targets that nobody labelled.
                source.lure[index] = 0.3 * source.lure[index] + 0.7 * min(alarm, 0.7)
        totals += np.array([missed.item(), misdrawn.item(), alarms.sum().item()]) / len(batch)
        if step % REPORT_EVERY == 0 or step == stage.steps:
            costs = "misses {:.3f}, outlines {:.3f}, false alarms {:.3f}".format(*totals / REPORT_EVERY)
            print(f"step {step} of {stage.steps}, {time.monotonic() - started:.0f} s: {costs}", flush=True)
            totals[:] = 0
            torch.save(network.state_dict(), output.with_suffix(".pt"))
            export(network, output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", type=Path, help="folders of labelled frames")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the .onnx file to write")
    parser.add_argument("--resume", type=Path, help="a .pt checkpoint: run the last stage only, from it")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    torch.manual_seed(options.seed)
    network = UNet().to(memory_format=torch.channels_last)
    if options.resume:
        network.load_state_dict(torch.load(options.resume, weights_only=True))
    held_out = set(HELD_OUT.read_text().split())
    sources = [Source(read_set(folder, held_out), SHARES.get(folder.name, 25)) for folder in options.sets]
    for folder, source in zip(options.sets, sources, strict=True):
        print(
            folder, len(source.frames), len(source.targets), len(source.stamps), source.has_points, flush=True
        )
    for number, stage in list(enumerate(STAGES))[-1 if options.resume else 0 :]:
        run_stage(
            network, Crops(sources, np.random.default_rng([options.seed, number])), stage, options.output
        )


if __name__ == "__main__":
    main()
