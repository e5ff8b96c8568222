"""Declare settings as frozen dataclasses, then check, change and describe them by dotted key.

A field is a nested dataclass (a section), or a `setting` of type bool, int, float, str, a
`Literal` of strings, or a tuple of ints, floats or strings.

Pydantic would check types as well, but importing it takes as long as a dozen frames, and dotted keys,
hints on misspelt ones and the commented YAML would still be ours to write.
"""

import dataclasses
import datetime
import difflib
import functools
import math
import numbers
import operator
import typing
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeVar

from dwmgipt_cli.errors import UsageError

T = TypeVar("T")

# No number may be larger, bounded or not, so that products of settings fit in float32.
LARGEST = 1e12


def setting(
    doc: str,
    *,
    default: object = dataclasses.MISSING,
    before: object = dataclasses.MISSING,
    low: float | None = None,
    above: float | None = None,
    high: float | None = None,
    odd: bool = False,
    unit: str = "",
) -> Any:
    """Declare a setting. `low` and `high` are inclusive bounds; `above` is exclusive.

    `before` is the value that gives the behaviour from before the setting existed, if `default` does not.
    """
    limits = {"low": low, "above": above, "high": high, "odd": odd}
    return dataclasses.field(default=default, metadata={"doc": doc, "before": before, "unit": unit, **limits})


@dataclasses.dataclass(frozen=True)
class Key:
    """One setting: its type, its meaning and the values that it allows."""

    kind: Any
    default: object
    doc: str
    before: object
    low: float | None
    above: float | None
    high: float | None
    odd: bool
    unit: str

    @property
    def has_before(self) -> bool:
        return self.before is not dataclasses.MISSING

    @functools.cached_property
    def is_list(self) -> bool:
        return typing.get_origin(self.kind) is tuple

    @functools.cached_property
    def item_kind(self) -> Any:
        return typing.get_args(self.kind)[0] if self.is_list else self.kind

    @property
    def allowed(self) -> str:
        kind = self.item_kind
        if typing.get_origin(kind) is Literal:
            return "one of " + ", ".join(typing.get_args(kind))
        if kind in (bool, str):
            return "true or false" if kind is bool else "a list of texts" if self.is_list else "text"
        noun = "a number" if kind is float else "an odd whole number" if self.odd else "a whole number"
        signs = (("≥", self.low), (">", self.above), ("≤", self.high))
        bounds = " and ".join(f"{sign} {bound:g}" for sign, bound in signs if bound is not None)
        item = f"{noun} {bounds}".strip()
        return f"a list, each {item}" if self.is_list else item

    def convert(self, value: object) -> object:
        """Return `value` in this setting's type, or raise ValueError; OverflowError if it is huge."""
        if not self.is_list:
            return self._convert_item(value)
        items = value if isinstance(value, list | tuple) else [value]
        if self.item_kind is str:
            return tuple(_as_texts([] if value in (None, "") else items))
        if not items:
            raise ValueError(value)
        return tuple(self._convert_item(item) for item in items)

    def _convert_item(self, value: object) -> object:
        kind = self.item_kind
        if typing.get_origin(kind) is Literal:
            if isinstance(value, str) and value.strip().lower() in typing.get_args(kind):
                return value.strip().lower()
        elif kind is str and value is None:
            return ""
        elif kind is str and isinstance(value, datetime.date):
            return value.isoformat()
        elif kind in (bool, str):
            if isinstance(value, kind):
                return value
        elif isinstance(value, numbers.Real | str) and not isinstance(value, bool):
            # Text is allowed because YAML 1.1 reads 1e-3 as text.
            number = float(value)
            if self._admits(number):
                if abs(number) > LARGEST:
                    raise OverflowError(value)
                return kind(number)
        raise ValueError(value)

    def _admits(self, number: float) -> bool:
        return (
            math.isfinite(number)
            and (self.item_kind is float or number.is_integer())
            and (not self.odd or number % 2 == 1)
            and (self.low is None or number >= self.low)
            and (self.above is None or number > self.above)
            and (self.high is None or number <= self.high)
        )


def _as_texts(items: Sequence[object]) -> Iterator[str]:
    """YAML reads `[1,2,3,4]` as numbers, so a list of them, alone or as an item, stands for that text."""
    is_flat = items and not any(isinstance(item, list | tuple) or "," in str(item) for item in items)
    for item in [items] if is_flat else items:
        yield ",".join(map(str, item)) if isinstance(item, list | tuple) else str(item)


def keys_of(section: Any) -> Mapping[str, Key]:
    """Every setting under a section's class, by dotted key, in the order declared."""
    return _keys_of(section)


@functools.cache
def _keys_of(section: Any) -> dict[str, Key]:
    keys: dict[str, Key] = {}
    for field in dataclasses.fields(section):
        if dataclasses.is_dataclass(field.type):
            keys |= {f"{field.name}.{name}": key for name, key in keys_of(field.type).items()}
        else:
            keys[field.name] = Key(field.type, field.default, **field.metadata)
    return keys


def _leaves(tree: Mapping[Any, Any], keys: Collection[str], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Values by dotted name. Only real sections are entered, as YAML can nest a mapping in itself."""
    for name, value in tree.items():
        inner = f"{prefix}{name}."
        if isinstance(value, Mapping) and any(key.startswith(inner) for key in keys):
            yield from _leaves(value, keys, inner)
        else:
            yield f"{prefix}{name}", value


def _nearest(name: str, keys: Collection[str]) -> str | None:
    last = name.rpartition(".")[2]
    same_ending = [key for key in keys if key.rpartition(".")[2] == last]
    matches = (
        difflib.get_close_matches(name, keys, 1, 0.85)
        or difflib.get_close_matches(name, same_ending, 1, 0)
        or difflib.get_close_matches(name, keys, 1, 0.4)
    )
    return matches[0] if matches else None


def check(
    section: type, tree: Mapping[Any, Any], source: str, also: Collection[str] = ()
) -> dict[str, object]:
    """Check nested or dotted values against a section's class; errors name `source`.

    The keys in `also` pass unchecked.
    """
    keys = keys_of(section)
    values: dict[str, object] = {}
    for name, value in _leaves(tree, [*keys, *also]):
        if name in values:
            raise UsageError(f"{source}: '{name}' is given twice. Keep one.")
        if name in also:
            values[name] = value
        elif name in keys:
            try:
                values[name] = keys[name].convert(value)
            except OverflowError:
                raise UsageError(f"{source}: '{name}' is too large; keep it within ±{LARGEST:g}.") from None
            except ValueError:
                given = "empty" if value is None else repr(value)
                raise UsageError(f"{source}: '{name}' is {given}; it must be {keys[name].allowed}.") from None
        elif inside := [key for key in (*keys, *also) if key.startswith(f"{name}.")]:
            # A section whose keys are all commented out is simply empty.
            if value is not None:
                raise UsageError(f"{source}: '{name}' is a section. Set a key in it, such as '{inside[0]}'.")
        else:
            sections = {key.rpartition(".")[0] for key in keys} if isinstance(value, Mapping) else ()
            nearest = _nearest(name, sections or keys)
            hint = f" Did you mean '{nearest}'?" if nearest else ""
            raise UsageError(
                f"{source}: unknown key '{name}'.{hint} `dwmgipt presets default` lists them all."
            )
    return values


def build(section: type[T], values: Mapping[str, object], prefix: str = "") -> T:
    """Make a section from checked values by dotted key; absent ones take their declared default."""
    arguments: dict[str, object] = {}
    for field in dataclasses.fields(typing.cast(Any, section)):
        name, kind = prefix + field.name, field.type
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            arguments[field.name] = build(kind, values, f"{name}.")
        elif name in values:
            arguments[field.name] = values[name]
    return section(**arguments)


def flatten(settings: Any) -> dict[str, Any]:
    """Every value of a section, by dotted key."""
    return {name: operator.attrgetter(name)(settings) for name in keys_of(type(settings))}


def changed(settings: T, changes: Mapping[str, object], source: str = "settings") -> T:
    """A copy of `settings` with the checked `changes`."""
    return build(type(settings), flatten(settings) | check(type(settings), changes, source))
