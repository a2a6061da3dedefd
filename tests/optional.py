"""The libraries that the integrations are tested against."""

from importlib.util import find_spec

import pytest
from conftest import missing


def needs(*libraries):
    """A fixture for all the tests of a module, which import the libraries themselves."""

    @pytest.fixture(scope="module", autouse=True)
    def installed():
        for name in libraries:
            if not find_spec(name):
                missing(f"{name} is not installed")

    return installed
