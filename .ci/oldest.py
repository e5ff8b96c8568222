"""Print pip constraints that hold each dependency of the program to its lower bound in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
(in_all,) = extras["all"]
needs = project["dependencies"] + [need for extra in re.findall(r"\w+", in_all)[1:] for need in extras[extra]]
for need in needs:
    bound = re.match(r"([\w.-]+)(?:\[.*\])? *[>=]= *([\w.]+)", need)
    if not bound:
        sys.exit(f"pyproject.toml: '{need}' has no lower bound. Give it one with >=.")
    print(f"{bound[1]}=={bound[2]}")
