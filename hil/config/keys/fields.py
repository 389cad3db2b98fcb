"""The kinds of value that a configuration holds, parsed from what people type."""

import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator


class KeyProblem(ValueError):
    """A fault that involves several keys. `key` is the one to point at, within its section."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


class Section(BaseModel):
    """A mapping of keys. An unknown key is an error, and an empty section means the defaults."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _empty_is_default(cls, value: Any) -> Any:
        return {} if value is None else value


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    if not isinstance(value, str):
        return value
    text = value.strip().replace("−", "-")
    if re.fullmatch(r"[+-]?[\d.]+,[\d,.]+(e[+-]?\d+)?", text, re.IGNORECASE):
        raise ValueError("must be a number with a decimal point and no comma")
    if re.fullmatch(r"[+-]?[\d.]+\s*(?![eE][+-]?\d+$)[^\d\s._].*", text):
        raise ValueError("must be a plain number, in the unit that ends the key's name")
    return text


def whole_number(value: object) -> object:
    """A count, which people also write as 1e4 or 42.0."""
    text = _number(value)
    if not isinstance(text, str | float):
        return text
    try:
        number = Decimal(text)
        if number.is_finite() and number.adjusted() < 30 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise ValueError("must be a whole number")


def _word(value: object) -> object:
    if not isinstance(value, str):
        return value
    return re.sub(r"[-\s]", "_", value.strip().lower()).replace("µ", "u").replace("μ", "u")


def _text(value: object) -> object:
    return str(value) if isinstance(value, int | float) else value


def word_or(words: tuple[str, ...], parse: Callable[[Any], Any], kind: str) -> Callable[[Any], Any]:
    """A parser for keys that take one of some `words`, or else a value of another `kind`."""

    def either(value: Any) -> Any:
        if _word(value) in words:
            return _word(value)
        try:
            return parse(value)
        except ValueError:
            raise ValueError(f"must be {', '.join(words)} or {kind}") from None

    return either


_Choices = TypeVar("_Choices")

Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(whole_number)]
Text = Annotated[str, BeforeValidator(_text)]
Choice = Annotated[_Choices, BeforeValidator(_word)]


def _option(value: Any) -> Any:
    """Options have no schema, so text that spells a number or a boolean becomes one."""
    if isinstance(value, str):
        if re.fullmatch(r"[+-]?(0|[1-9]\d{0,17})", value):
            return int(value)
        if re.fullmatch(r"[+-]?(\d{1,99}\.\d*(e[+-]?\d\d?)?|\d{1,99}e[+-]?\d\d?)", value.lower()):
            return float(value)
        return {"true": True, "false": False}.get(value.lower(), value)
    return value


class ClassSection(Section):
    """A section that can name a class in a user's Python file, with its arguments.

    Give a field of this type a `default_factory`. Pydantic would copy a plain default deeply for
    each point of a sweep.
    """

    model_config = ConfigDict(serialize_by_alias=True)

    file: Path | None = None
    class_name: Text | None = Field(None, alias="class")
    options: dict[str, Annotated[Any, BeforeValidator(_option)]] = Field(default_factory=dict)
