import gc
import os
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# Many tests start the command as a process, and each would otherwise compile the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest  # noqa: E402
from click.testing import CliRunner  # noqa: E402
from hypothesis import settings  # noqa: E402

from dwmgipt_cli.commands import main  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("DWMGIPT_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def pytest_collection_finish():
    """Spare the garbage collector from walking all the libraries and tests again and again."""
    gc.freeze()


@pytest.fixture
def shared():
    """Find a path in the folder of public data and reference results, or skip the test."""

    def find(relative):
        path = SHARED / relative
        if not path.exists():
            pytest.skip(
                f"{relative} is not part of the repository; set DWMGIPT_SHARED to the folder that has it"
            )
        return path

    return find


@pytest.fixture
def cam(tmp_path):
    return tmp_path / "cam"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def dwmgipt():
    """Run the command in this process. A traceback fails the test."""

    def run(*arguments):
        return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)

    return run
