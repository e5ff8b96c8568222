"""Score each scene's preset against `default`, on frames of that scene that the network did not train on.

    python benchmarks/scenes.py DATA MORE [--only sky,sea,...] [--moving] [--chosen-on] [--quick]

The scenes in scene_labels.csv are model-labelled. The presets were chosen on the first half of a scene's
frames in each set, in order of name, and this takes the second. The films are made by scene_films.py.
"""

import csv
import functools
from pathlib import Path

import numpy as np
from limits import painted_out
from measuring import HERE, parser_for, print_table
from scene_films import MOVERS, film

from dwmgipt_cli import schema
from dwmgipt_cli.commands.fitting import Listed, read_examples
from dwmgipt_cli.pipeline.frame import detect_frame
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.scoring.dataset import evenly_spread, list_pairs
from dwmgipt_cli.scoring.matching import Counts, count_frame, spots_of
from dwmgipt_cli.simulation.injection import Target, random_path, with_targets
from dwmgipt_cli.tuning.trials import TRACK, Clip, is_found, near, tracked
from dwmgipt_cli.workers.machine import prepare_process

SCENES = ("sky", "sea", "urban", "vegetation", "mountain")
IN_DATA, LEFT_OUT = ("sirst", "nudt", "empty", "clutter", "dim"), ("sirst-v2", "points")
FILMS, ADDED = 4, 60


@functools.cache
def untrained(data, more):
    """By set, the frames that the network never saw, each with its scene."""
    with Path(__file__).with_name("scene_labels.csv").open(newline="", encoding="utf-8") as table:
        scene_of = {(line["set"], line["frame"]): line["scene"] for line in csv.DictReader(table)}
    held_out = set((HERE / "training/held_out.txt").read_text().split())
    folders = [*(data / name for name in IN_DATA), more / "irstd", *(more / "left-out" / n for n in LEFT_OUT)]
    return {
        folder.name: [
            (scene_of.get((folder.name, pair.name)), pair)
            for pair in list_pairs(folder, no_targets=folder.name in ("empty", "clutter"))
            if folder.name in (*LEFT_OUT, "dim") or f"{folder.name}/{pair.name}" in held_out
        ]
        for folder in folders
    }


def examples_of(scene, data, more, *, chosen_on):
    frames = []
    for name, pairs in untrained(data, more).items():
        own = [Listed(name, 1, pair) for label, pair in pairs if label == scene]
        frames += own[: len(own) // 2] if chosen_on else own[len(own) // 2 :]
    return read_examples(frames, load_settings())


def real_targets(examples, settings):
    """`points` labels only one of its targets in a frame, so it counts for Pd alone."""
    counts = {}
    for one in examples:
        result = detect_frame(one.frame, settings, with_maps=False)
        counts[one] = count_frame(result.mask, one.labels, spots_of(result.detections))
    labelled = sum((own for one, own in counts.items() if one.dataset != "points"), Counts())
    return (
        100 * sum(counts.values(), Counts()).pd,
        labelled.false_objects / labelled.frames,
        100 * labelled.iou,
    )


def added_targets(examples, settings, count):
    """The share of added spots that is found, and the mean error of their flux (100 at most), in per cent."""
    rng, errors = np.random.default_rng(0), []
    for number in range(count):
        frame = painted_out(examples[number * len(examples) // count]).astype(np.float32)
        size = int(rng.integers(3, 9))
        target = Target(
            size, rng.uniform(20, 70), random_path(range(1), np.ones(frame.shape, bool), size, rng)
        )
        seeded, (_, x, y) = with_targets(frame, 0, [target]), target.path[0]
        found = detect_frame(seeded.round(), settings, with_maps=False).detections
        fluxes = [one.flux for one in found if np.hypot(one.x - x, one.y - y) < 3]
        errors += [abs(flux / (seeded - frame).sum() - 1) for flux in fluxes[:1]]
    return 100 * len(errors) / count, 100 * np.mean(np.minimum(errors or [np.nan], 1))


def films_of(scene, examples, count, *, chosen_on):
    stills = evenly_spread([one for one in examples if one.dataset != "points"], count)
    return [film(scene, painted_out(stills[n % len(stills)]), (n, chosen_on)) for n in range(count)]


def movers(films, choices):
    """For each of the tracker's settings: the movers found, their tracks, and the false tracks."""
    totals = np.zeros((len(choices), 3), int)
    for frames, targets in films:
        results = tracked(choices, None, Clip(list(map(Picture, frames)), 0))
        for total, rows in zip(totals, results, strict=True):
            own = [set(rows[near(rows, one.path, 0).any(axis=1), TRACK]) for one in targets]
            is_true = near(rows, np.concatenate([one.path for one in targets]), 0).any(axis=1)
            true = {track for track in rows[:, TRACK] if is_true[rows[:, TRACK] == track].mean() >= 0.5}
            found = [
                len(ids & true) or 1 for one, ids in zip(targets, own, strict=True) if is_found(one, rows)
            ]
            total += len(found), sum(found), len(set(rows[:, TRACK]) - true)
    return totals


def figures(examples, films, preset, options):
    settings = load_settings(preset)
    pd, false, iou = real_targets(examples, settings)
    found, error = added_targets(examples, settings, 4 if options.quick else ADDED)
    tracking = schema.changed(settings, {"track.enabled": True, "track.moving_only": options.moving})
    return [
        f"{pd:.1f}",
        f"{false:.2f}",
        f"{iou:.1f}",
        f"{found:.0f}",
        f"{error:.1f}",
        *map(str, movers(films, [tracking])[0]),
    ]


def main():
    parser = parser_for(__doc__, SCENES)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("more", type=Path, metavar="MORE")
    parser.add_argument("--chosen-on", action="store_true", help="take the first half instead")
    parser.add_argument("--moving", action="store_true", help="search the films with --moving, not --track")
    options, rows = parser.parse_args(), []
    prepare_process()
    for scene in options.only:
        examples = examples_of(scene, options.data, options.more, chosen_on=options.chosen_on)
        examples = evenly_spread(examples, 4 if options.quick else None)
        films = films_of(scene, examples, 1 if options.quick else FILMS, chosen_on=options.chosen_on)
        title = f"{scene}: {len(examples)}, {sum(len(one.labels) for one in examples)}"
        for name, preset in ((title, "default"), ("", scene)):
            rows.append([name, f"`{preset}`", *figures(examples, films, preset, options)])
    stills = ["Pd", "False a frame", "IoU", "Added spots: Pd", "Their flux error"]
    print_table(
        [
            "Scene: frames, targets",
            "Preset",
            *stills,
            f"Movers of {MOVERS * len(films)}",
            "Their tracks",
            "False tracks",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
