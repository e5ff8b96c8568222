"""Train the network of the learned prior. docs/training.md says how."""

import argparse
import time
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
SHARES = {"sirst": 19, "irstd": 24, "nudt": 29, "empty": 11, "aircraft": 10, "clips": 8, "raw16": 0.5}
HELD_OUT = Path(__file__).with_name("held_out.txt")
WARM_UP, REPORT_EVERY = 100, 500
STEPS, RATE = 38000, 3e-3
# Batches take these sides of a crop in turn.
SIDES, PIXELS_A_BATCH = (64, 96, 64, 64, 128), 24 * 64 * 64


def train(network: UNet, crops: Crops, steps: int, top_rate: float, output: Path) -> None:
    """The rate rises for a moment, then falls in a line to 0."""
    kernels = [weights for weights in network.parameters() if weights.ndim == 4 and weights.shape[-1] > 1]
    others = [weights for weights in network.parameters() if weights.ndim < 4 or weights.shape[-1] == 1]
    muon, adam = Muon(kernels), torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0, fused=True)
    started, totals = time.monotonic(), np.zeros(3)
    for step in range(1, steps + 1):
        rate = top_rate * min(step / WARM_UP, 1) * (1 - (step - 1) / steps)
        side = SIDES[step % len(SIDES)]
        batch = [crops.draw(side) for _ in range(PIXELS_A_BATCH // side**2)]
        views = torch.from_numpy(np.stack([crop.views for crop in batch]))
        odds = network(views.contiguous(memory_format=torch.channels_last))
        missed, misdrawn, alarms = losses(odds, np.stack([crop.labels for crop in batch]))
        network.zero_grad()
        ((missed + misdrawn + alarms.sum()) / len(batch)).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 3.0)
        adam.param_groups[0]["lr"] = rate
        adam.step()
        muon.step(rate)
        for crop, alarm in zip(batch, alarms.tolist(), strict=True):
            if crop.decoy:
                source, index = crop.decoy
                # Capped, since the worst of them are targets that nobody labelled.
                source.lure[index] = 0.3 * source.lure[index] + 0.7 * min(alarm, 0.7)
        totals += np.array([missed.item(), misdrawn.item(), alarms.sum().item()]) / len(batch)
        if step % REPORT_EVERY == 0 or step == steps:
            costs = "misses {:.3f}, outlines {:.3f}, false alarms {:.3f}".format(
                *totals / ((step - 1) % REPORT_EVERY + 1)
            )
            print(f"step {step} of {steps}, {time.monotonic() - started:.0f} s: {costs}", flush=True)
            totals[:] = 0
            torch.save(network.state_dict(), output.with_suffix(".pt"))
            export(network, output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", type=Path, help="folders of labelled frames")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the .onnx file to write")
    parser.add_argument("--start", type=Path, help="the .pt file of an earlier run, to go on from")
    parser.add_argument("--hold-out", action="store_true", help=f"leave out the frames in {HELD_OUT.name}")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--rate", type=float, default=RATE, help="a third of this suits --start")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    torch.manual_seed(options.seed)
    network = UNet().to(memory_format=torch.channels_last)
    if options.start:
        network.load_state_dict(torch.load(options.start, weights_only=True))
    held_out = set(HELD_OUT.read_text().split() if options.hold_out else ())
    sources = [Source(read_set(folder, held_out), SHARES.get(folder.name, 25)) for folder in options.sets]
    for folder, source in zip(options.sets, sources, strict=True):
        print(f"{folder}: {len(source.frames)} frames, {len(source.targets)} targets", flush=True)
    train(
        network,
        Crops(sources, np.random.default_rng(options.seed)),
        options.steps,
        options.rate,
        options.output,
    )


if __name__ == "__main__":
    main()
