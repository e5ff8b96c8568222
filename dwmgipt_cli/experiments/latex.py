"""An experiment's tables in LaTeX, with the best value of each column in bold."""

import math
from collections.abc import Iterable, Sequence

from dwmgipt_cli.scoring.columns import UNDEFINED, Column
from dwmgipt_cli.scoring.metrics import Row

# Columns that stand together under one heading, which may be empty, with their rows.
Part = tuple[str, Sequence[Column], Sequence[Row]]

ESCAPES = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"${mark}$" for mark in "<>|"},
    **{mark: f"{{{mark}}}" for mark in "[*"},  # At the start of a row they would belong to the \\ before it.
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", UNDEFINED: "--"},
    **{"×": r"$\times$", "⁻": "$^{-}$", "⁶": "$^{6}$", "σ": r"$\sigma$", "τ": r"$\tau$"},
}
# A blank map scores perfectly on these, so a method that hit no target is never marked as the best.
WON_BY_A_BLANK_MAP = ("bsf", "fa", "false_per_frame", "auc_ft")


def _escaped(text: str) -> str:
    return " ".join(text.split()).translate(str.maketrans(ESCAPES))


def preamble(comments: Iterable[str]) -> str:
    needs = r"% Needs \usepackage{booktabs} and \usepackage{graphicx}."
    return "\n% ".join([needs, *map(_escaped, comments)])


def _cells(column: Column, rows: Sequence[Row]) -> list[str]:
    """The title and the values. Values that print alike tie."""
    texts = [column.text(row) for row in rows]
    rivals = {
        i: float(text)
        for i, (text, row) in enumerate(zip(texts, rows, strict=True))
        if column.best and text != UNDEFINED and len(rows) > 1
        if row["hits"] or not row["targets"] or column.key not in WON_BY_A_BLANK_MAP
    }
    best = [i for i, value in rivals.items() if column.best and value == column.best(rivals.values())]
    return [
        _escaped(column.title),
        *(rf"\textbf{{{text}}}" if i in best else _escaped(text) for i, text in enumerate(texts)),
    ]


def _tabular(first: Column, parts: Sequence[Part]) -> str:
    columns = [_cells(first, parts[0][2]), *(_cells(one, rows) for _, own, rows in parts for one in own)]
    header, *lines = (" & ".join(cells) + r" \\" for cells in zip(*columns, strict=True))
    if parts[0][0]:
        span = len(parts[0][1])
        headings = "".join(rf" & \multicolumn{{{span}}}{{c}}{{{_escaped(part[0])}}}" for part in parts)
        rules = "".join(rf"\cmidrule(lr){{{i + 1}-{i + span}}}" for i in range(1, len(columns), span))
        header = f"{headings} \\\\\n{rules}\n{header}"
    # The table keeps its size unless it is wider than the text.
    opening = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{\begin{tabular}"
    body = [r"\toprule", header, r"\midrule", *lines, r"\bottomrule"]
    return "\n".join([f"{opening}{{l{'r' * (len(columns) - 1)}}}", *body, r"\end{tabular}}"])


def latex_table(first: Column, parts: Sequence[Part], most_across: int, caption: str) -> str:
    """The parts stand side by side after the `first` column, and go on below if they are too many."""
    across = math.ceil(len(parts) / math.ceil(len(parts) / most_across))
    blocks = (_tabular(first, parts[start : start + across]) for start in range(0, len(parts), across))
    kind = "table" if 2 * across <= most_across else "table*"
    opening = rf"\begin{{{kind}}}\centering\footnotesize\setlength{{\tabcolsep}}{{3pt}}"
    caption = rf"\caption{{{_escaped(caption)} The best values are bold.}}\smallskip"
    return "\n".join([opening, caption, "\n\\par\\medskip\n".join(blocks), rf"\end{{{kind}}}"])
