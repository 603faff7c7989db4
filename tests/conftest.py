import sys

import pytest

from firesale.pipeline.config_files import load_config
from firesale.pipeline.plan import Plan


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def project(tmp_path, monkeypatch):
    """An empty project folder, with a space in its name, as the working directory."""
    folder = tmp_path / "my project"
    folder.mkdir()
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def plan(project):
    """Plan from the text or bytes of a config file."""

    def planned(content, *overrides):
        file = project / "config.yaml"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Plan(load_config([file], overrides))

    return planned
