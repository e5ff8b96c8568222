"""Read YAML as people type it."""

import re
from typing import Any

import yaml

from dwmgipt_cli.errors import UsageError


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, which PyYAML would let the last one win, and reads 050 as fifty."""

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


def parse_yaml(text: str, source: str) -> Any:
    try:
        return yaml.load(_plain_spacing(text), _Loader)
    except (yaml.YAMLError, ValueError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = f"line {mark.line + 1}: " if mark else ""
        cause = problem or str(error).partition("\n")[0]
        raise UsageError(
            f"{source}: {where}{cause}. Write each setting once, as 'key: value', indented with spaces."
        ) from None
