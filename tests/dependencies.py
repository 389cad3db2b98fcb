"""What a test needs of the machine."""

import os
import shutil

import pytest

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals or limits")


def missing(what):
    """Skip for want of a dependency. In CI that is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not available")


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or missing(names[0])
