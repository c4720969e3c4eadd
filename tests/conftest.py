import pytest


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    """No test sees the user's stage cache, or that of another test."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("ODDSMITH_CACHE_DIR", str(folder))
    return folder
