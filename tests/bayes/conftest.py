import pytensor
import pytest

from tests.bayes.reference import REWRITTEN


@pytest.fixture
def uncompiled():
    """For small models, compiling takes far longer than it saves."""
    with pytensor.config.change_flags(mode=REWRITTEN):
        yield
