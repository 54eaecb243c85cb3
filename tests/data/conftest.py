import pytest

from epiberg.cli.spelling import as_flag
from epiberg.data.option_names import spelled_by


@pytest.fixture(scope="module")
def as_in_a_command():
    """Messages name options as flags, which are shorter to match than Python's arguments."""
    with spelled_by(as_flag):
        yield
