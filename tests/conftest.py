import os
import re

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", max_examples=150, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """No test touches the user's library, preferences or autosaves."""
    monkeypatch.setenv("REFUGE_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(autouse=True)
def withheld(home):
    """A claim that the program withholds fails the test. One that expects it calls this, and so takes the entries."""
    log = home / "refuge.log"

    def taken():
        entries = re.findall(r"^Withheld: .*(?:\n.+)*", log.read_text("utf-8"), re.MULTILINE) if log.exists() else []
        if entries:
            log.unlink()
        return entries

    yield taken
    assert taken() == []
