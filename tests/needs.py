"""What a test does when the machine lacks something."""

import os

import pytest


def missing(reason):
    """Skip and say why; in CI fail, since a skip there would pass for a success."""
    if os.environ.get("CI", "").lower() in ("true", "1"):
        pytest.fail(f"{reason} (CI=true, so this is not skipped)", pytrace=False)
    pytest.skip(reason)
