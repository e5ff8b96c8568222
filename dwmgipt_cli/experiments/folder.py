"""An experiment's folder: its tables, the numbers behind its plots, and its noisy frames."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.experiments.experiment import FORMAT, SUMMARY, Experiment
from dwmgipt_cli.experiments.variants import add_noise
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.scoring.dataset import Pair, read_pairs
from dwmgipt_cli.scoring.folders import is_for_labels
from dwmgipt_cli.scoring.footage import frames_folder
from dwmgipt_cli.scoring.metrics import FRAME_KEYS, Row
from dwmgipt_cli.scoring.roc3d import ROC3D_KEYS
from dwmgipt_cli.writers import layout
from dwmgipt_cli.writers.atomic import write_atomic
from dwmgipt_cli.writers.encode import image_suffix, write_image
from dwmgipt_cli.writers.tables import write_table

PLOT_FORMATS = ("png", "pdf", "svg")
NESTED_KEYS = ("settings", "roc", "roc3d")
# The last columns of table.csv, whose order is released.
LATER_KEYS = ("recall", "precision", "f1", "title", "method", "sequence", "cg", *ROC3D_KEYS)


def _plot_files(summary: Row, out: Path) -> set[Path]:
    files = (file for plot in summary["plots"] for file in plot.get("files", [plot["file"]]))
    return {out / "plots" / Path(file).name for file in files}


def check_folder(out: Path, dataset: Path) -> set[Path]:
    """Refuse a folder that an experiment would spoil. Return the plots of an earlier one in it."""
    inside = list(dataset.iterdir()) if dataset.is_dir() else []
    parts = [frames_folder(dataset), *(path for path in inside if is_for_labels(path.name))] if inside else []
    if any(out.resolve().is_relative_to(part.resolve()) for part in parts):
        raise UsageError(f"{out}: plots written here would become part of the dataset. Choose another -o.")
    if any((out / name).exists() for name in (layout.SUMMARY, layout.RECORD)):
        raise UsageError(f"{out}: this holds the results of `detect`. Choose another -o.")
    if not (out / SUMMARY).exists():
        return set()
    try:
        earlier = json.loads((out / SUMMARY).read_bytes())
        if earlier["format"] <= FORMAT:
            return _plot_files(earlier, out)
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise UsageError(
        f"{out / SUMMARY}: this is damaged, or from another program or a newer dwmgipt. "
        "Delete it, or choose another -o."
    )


def write_noisy_frames(
    out: Path, pairs: Sequence[Pair], settings: InputSettings, sigmas: Sequence[float], seed: int
) -> None:
    """Save the frames exactly as the methods get them. An unreadable one is reported when it is run."""
    for pair, picture in read_pairs(pairs, settings):
        for sigma in filter(None, sigmas):
            if not isinstance(picture, str):
                noisy = add_noise(picture.pixels, sigma, seed, pair.name)
                write_image(out / f"noisy/{sigma:g}/{pair.name}{image_suffix(noisy.dtype)}", noisy)


def _points(rows: Iterable[Row], kind: str) -> Iterator[Row]:
    for row in rows:
        curve = row[kind] or {}
        yield from (row | dict(zip(curve, point, strict=True)) for point in zip(*curve.values(), strict=True))


def _iterations(experiment: Experiment) -> Iterator[Row]:
    for group in experiment.wholes.values():
        for frame, examples in group.examples.items():
            for title, example in examples.items():
                names = {"group": group.name, "title": title, "frame": frame}
                for number, step in enumerate(example.history, 1):
                    yield names | vars(step) | {"iteration": number}


def _by_sequences(experiment: Experiment) -> Iterator[Row]:
    for whole in experiment.wholes.values():
        parts = experiment.by_sequences(whole)
        for i, row in enumerate(whole.rows):
            figures = {
                f"{name} {one.key}": rows[i][one.key] for name, columns, rows in parts for one in columns
            }
            yield {"group": whole.name, "title": row["title"], **figures, "method": row["method"]}


def write_folder(out: Path, experiment: Experiment, summary: Row, earlier_plots: set[Path]) -> None:
    """Write the tables and then the summary, and remove the earlier plots that it does not list."""

    def write(name: str, keys: Sequence[str], rows: Iterable[Row]) -> None:
        write_table(out / f"{name}.csv", keys, ([row[key] for key in keys] for row in rows))

    rows, wide, steps = experiment.rows, list(_by_sequences(experiment)), list(_iterations(experiment))
    weights = (row | {"unfolding": i, "alpha": one} for row in steps for i, one in enumerate(row["alpha"], 1))
    write("table", [*(key for key in rows[0] if key not in (*NESTED_KEYS, *LATER_KEYS)), *LATER_KEYS], rows)
    write("sequences", list(wide[0]), wide)
    for name, keys, lines in (
        ("scores", FRAME_KEYS, experiment.frame_rows),
        ("roc", ("fa", "pd", "threshold", "scaling"), _points(rows, "roc")),
        ("roc3d", ("threshold", "pd", "pf"), _points(rows, "roc3d")),
    ):
        write(name, ("group", "variant", *keys, "method", "title"), lines)
    write("convergence", ("group", "title", "frame", "iteration", "objective", "residual"), steps)
    write("alpha", ("group", "title", "frame", "iteration", "unfolding", "alpha"), weights)
    texts = {
        "table.md": experiment.markdown(),
        "table.tex": experiment.latex(),
        "sequences.tex": experiment.sequences_latex(),
    }
    for name, text in (texts | {SUMMARY: json.dumps(summary, indent=1)}).items():
        write_atomic(out / name, f"{text}\n".encode(errors="backslashreplace"))
    for stale in earlier_plots - _plot_files(summary, out):
        stale.unlink(missing_ok=True)
