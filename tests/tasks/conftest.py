import contextlib

import pytest

from pot.campaign.sample import geometry_text
from pot.settings.builtin import VALIDATION


@pytest.fixture(scope="module")
def acenes(tmp_path_factory):
    """Work in a folder with naphthalene.xyz and anthracene.xyz."""
    folder = tmp_path_factory.mktemp("acenes")
    for name in ("naphthalene", "anthracene"):
        (folder / f"{name}.xyz").write_text(geometry_text(VALIDATION, name))
    with contextlib.chdir(folder):
        yield
