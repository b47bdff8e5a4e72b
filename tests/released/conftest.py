import pytest

import residgen
from tests.support import FROZEN


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Today's build of the first release's `design.json`."""
    return residgen.build(FROZEN / "design_v1.json", tmp_path_factory.mktemp("v1"))
