"""Search the readings of the paper jointly, and tune its rivals in the same way and the same CPU time.

    python benchmarks/readings.py LOG SEQUENCE... [--quick] [--only paper,ript,pstnn] [--seconds S]

Each SEQUENCE is a labelled folder; keep others aside to score the winners on. Candidates are drawn at random
at first, and later by changing the best ones. Each is scored on a few frames, and the best third go on to
more (successive halving). LOG gets a line for each candidate, and a search goes on from it.
"""

import json
import math
import random
import time
from pathlib import Path

from measuring import parser_for, print_table

from dwmgipt_cli.pipeline.frame import detect_frame
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.scoring.dataset import evenly_spread, list_pairs
from dwmgipt_cli.scoring.metrics import RocOptions, score_frame, summarise
from dwmgipt_cli.workers.machine import prepare_process

RUNGS = (6, 18, 54)
RANDOM_SHARE = 0.3
ENOUGH_BSF = 15
# The first value of each is the printed one, or our first reading. docs/paper.md gives the reasons.
READINGS = {
    "steering.gradient": ["central", "forward", "sobel"],
    "steering.window": [5, 3, 7],
    "steering.exponent": [3, 0.5, 1 / 3, 0.1],
    "steering.elongation_offset": [1, 255],
    "steering.order": ["descending", "ascending"],
    "steering.floor": [1e-12, 0.001, 0.01, 0.1, 0.3],
    "solver.scale": [255, 128, 64, 32, 16],
    # The paper's sweep of L, with λ = L/√(m·n·z), and with one side of the patch alone, L/√(m·z).
    "solver.sparsity": [2.3, 0.8, *(round(L * math.sqrt(50), 1) for L in (0.8, 1.3, 1.8, 2.3, 2.8))],
    "solver.weight_smoothing": [1, 0.3, 0.1, 0.05, 0.02, 0.005],
    "solver.weight_floor": [1e-6, 1e-3, 0.02],
    "solver.reweighting_offset": [0.1, 0.01, 0.03, 0.3, 0.6, 1, 3],
    "solver.multiplier_start": [1, 0],
    "solver.one_sided": [False, True],
    "solver.tolerance": [1e-3, 1e-6],
    # No readings, but values from the paper's own sweeps.
    "patch.size": [50, 20, 30, 40],
    "patch.step": [40, 10, 20, 30],
}
# `paper-tuned`, which trials by hand and this search found in turn. It is the second candidate.
LEAD = {
    "steering.floor": 0.3,
    "solver.scale": 16,
    "solver.sparsity": 16.3,
    "solver.weight_smoothing": 0.005,
    "solver.reweighting_offset": 0.3,
    "solver.tolerance": 1e-6,
    "patch.size": 30,
    "patch.step": 10,
}
RIPT = {
    "patch": [50, 30, 40, 60],
    "step": [10, 15, 20, 30],
    "sparsity": [1, 0.5, 0.7, 1.4, 2],
    "edge_weight": [1, 0, 0.5, 2, 4],
    "reweighting_offset": [0.01, 0.003, 0.1],
    "relaxation": [5, 2, 10],
    "penalty_growth": [1.5, 1.2, 2],
}
PSTNN = {
    "patch": [40, 20, 30, 50, 60],
    "step": [40, 15, 20, 30],
    "sparsity": [0.7, 0.1, 0.2, 0.4, 1.4],
    "rank_ratio": [0.1, 0.003, 0.01, 0.03, 0.3],
    "frame_sigma": [2, 0.3, 0.6],
    "tensor_sigma": [9, 0.3, 0.6],
    "reweighting_offset": [0.01, 0.1, 1, 10],
    "penalty": [2e-3, 5e-4, 0.01, 0.05],
}
SPACES = {"paper": READINGS} | {
    name: {"method": [name]} | {f"baselines.{name}.{key}": values for key, values in space.items()}
    for name, space in (("ript", RIPT), ("pstnn", PSTNN))
}


def figures_of(scores):
    """The AUC, the BSF and the merit that is sought. A second, wider AUC steadies it on few frames."""
    near, wide = (summarise(scores, RocOptions(auc_fa=fa)) for fa in (100e-6, 1000e-6))
    shortfall = math.log(max(min(near["bsf"] / ENOUGH_BSF, 1), 0.01))
    return {"auc": near["auc"], "bsf": near["bsf"], "merit": (near["auc"] + wide["auc"]) / 2 + shortfall / 20}


def best_first(tried):
    return sorted(tried, key=lambda one: (-len(one["rungs"]), -one["rungs"][-1]["merit"]))


def next_candidate(space, tried, is_early):
    """The method as it stands, then random ones, then crosses of two of the best with a few changes."""
    first, seen = {key: values[0] for key, values in space.items()}, [one["settings"] for one in tried]
    for candidate in (first, first | LEAD) if space is READINGS else (first,):
        if candidate not in seen:
            return candidate
    chance, best = random.Random(len(tried)), [one["settings"] for one in best_first(tried)[:6]]
    while True:
        parents = chance.choices(best, [2**-rank for rank in range(len(best))], k=2)
        changed = space if is_early else chance.sample(list(space), chance.randint(1, 3))
        candidate = {
            key: chance.choice(values) if key in changed else chance.choice(parents)[key]
            for key, values in space.items()
        }
        if candidate not in seen:
            return candidate


def race(candidate, frames, tried):
    """Its figures on each rung that it reaches."""
    settings, scores, rungs = load_settings("paper", overrides=candidate), {}, []
    for level, chosen in enumerate(frames):
        for name, (frame, labels) in chosen.items():
            if name not in scores:
                found = detect_frame(frame, settings)
                scores[name] = score_frame(found.mask, labels, found.score, found.target, frame)
        rungs.append(figures_of(scores))
        others = [one["rungs"][level]["merit"] for one in tried if len(one["rungs"]) > level]
        if sum(merit > rungs[-1]["merit"] for merit in others) > len(others) / 3:
            break
    return rungs


def labelled(pair):
    frame, _ = pair.read()
    return frame, pair.labels(frame.shape)


def main():
    parser = parser_for(__doc__, SPACES)
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.add_argument("sequences", type=Path, nargs="+", metavar="SEQUENCE")
    parser.add_argument("--seconds", type=float, default=620, help="CPU time for each method (620)")
    arguments = parser.parse_args()
    prepare_process()
    pairs = [pair for folder in arguments.sequences for pair in list_pairs(folder)]
    frames = [
        {str(pair.position): labelled(pair) for pair in evenly_spread(pairs, count)}
        for count in ((1,) if arguments.quick else RUNGS)
    ]
    budget, rows = 1e-9 if arguments.quick else arguments.seconds, []
    arguments.log.touch()
    for method in arguments.only:
        logged = map(json.loads, arguments.log.read_text().splitlines())
        tried = [one for one in logged if one["method"] == method]
        while (spent := sum(one["seconds"] for one in tried)) < budget:
            began = time.process_time()
            candidate = next_candidate(SPACES[method], tried, spent < RANDOM_SHARE * budget)
            rungs = race(candidate, frames, tried)
            seconds = time.process_time() - began
            tried.append({"method": method, "settings": candidate, "rungs": rungs, "seconds": seconds})
            with arguments.log.open("a") as log:
                print(json.dumps(tried[-1]), file=log)
        best = best_first(tried)[0]
        changes = (
            f"{key}={value}" for key, value in best["settings"].items() if value != SPACES[method][key][0]
        )
        last = best["rungs"][-1]
        rows.append([method, str(len(tried)), f"{last['auc']:.3f}", f"{last['bsf']:.1f}", " ".join(changes)])
    print_table(["Method", "Candidates", "AUC", "BSF", "The best one's changes"], rows)


if __name__ == "__main__":
    main()
