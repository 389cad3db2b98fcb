"""Following the advice in a message, as a user would."""

import re

import pytest

import hil
from hil.config.load import load

_SETTING = re.compile(
    r'((?:harvester|channel|link)\.\w+) to (\{.*?\}|\[.*?\]|".*?"|-?\w+(?:\.\w+)*)'
)


def advised(message):
    """The first sentence that sets keys, as arguments of --set."""
    sentence = re.split(r"\. [A-Z]", re.split(r"\b[Ss]et ", message, maxsplit=1)[1])[0]
    return [f"{key}={value}" for key, value in _SETTING.findall(sentence)]


def read(config, overrides=()):
    """The trace or the curve of a configuration, and its notes as one text."""
    point = load(config, overrides).points[0]
    return point.harvester if point.trace is None else point.trace, "\n".join(point.notes)


def read_as_advised(config, words):
    """It is refused with these `words`. Then what the advice gives, which may take two steps."""
    with pytest.raises(hil.InputError, match=words) as caught:
        read(config)
    overrides = advised(str(caught.value))
    try:
        return read(config, overrides)[0]
    except hil.InputError as error:
        return read(config, overrides + advised(str(error)))[0]
