"""Read YAML as people type it, and write its values."""

import copy
import functools
import itertools
import math
import re
from typing import Any

import yaml

from dwmgipt_cli.errors import UsageError

MOST_DEPTH, MOST_VALUES = 32, 100_000


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, which PyYAML would let the last one win, and reads 050 as fifty."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        # How many values each finished node holds once its aliases are written out, and how deep it is.
        self._extents: dict[yaml.Node | None, tuple[int, int]] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        """A few lines of aliases can stand for billions of values, and deep nesting overflows the stack."""
        mark, is_alias = self.peek_event().start_mark, self.check_event(yaml.AliasEvent)
        self._depth += 1
        node = super().compose_node(parent, index) if self._depth <= MOST_DEPTH else None
        self._depth -= 1
        if node and not is_alias:
            children = [] if isinstance(node, yaml.ScalarNode) else node.value
            children = itertools.chain(*children) if isinstance(node, yaml.MappingNode) else children
            sizes, depths = zip((0, 0), *(self._extents[child] for child in children), strict=True)
            self._extents[node] = 1 + sum(sizes), 1 + max(depths)
        # An alias of an unfinished node lies inside that node, and so is nested without end.
        size, depth = self._extents.get(node, (0, math.inf))
        if depth > MOST_DEPTH:
            raise yaml.MarkedYAMLError(problem=f"it is nested more than {MOST_DEPTH} deep", problem_mark=mark)
        if size > MOST_VALUES:
            problem = f"it holds more than {MOST_VALUES:,} values, counting those behind aliases"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        return int(node.value) if re.fullmatch(r"[-+]?\d+(_\d+)*", node.value) else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)


def _plain_spacing(text: str) -> str:
    """PyYAML refuses tabs and no-break spaces. Only a tab that indents a key is in doubt, and stays."""
    text = re.sub(r"(?m)(?:^|(?<=:))[ \xa0]+", lambda spaces: " " * len(spaces[0]), text)
    return re.sub(r"(?<=\S)[ \t]*\t|[ \t\xa0]+(?=#|\r|\n|$)", " ", text)


@functools.lru_cache(maxsize=16)
def _parsed(text: str) -> Any:
    """Parsing takes as long as searching a frame, and a program may name the same file for every frame."""
    return yaml.load(_plain_spacing(text), _Loader)


def as_yaml(value: object) -> str:
    """A setting's value, on one line. A number needs no quoting, and so skips PyYAML's slow emitter."""
    if isinstance(value, int | float):
        return yaml.representer.SafeRepresenter().represent_data(value).value
    return yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=2**30).strip()[1:-1]


def parse_yaml(text: str, source: str) -> Any:
    try:
        return copy.deepcopy(_parsed(text))
    except (yaml.YAMLError, ValueError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = f"line {mark.line + 1}: " if mark else ""
        cause = problem or str(error).partition("\n")[0]
        raise UsageError(
            f"{source}: {where}{cause}. Write each setting once, as 'key: value', indented with spaces."
        ) from None
