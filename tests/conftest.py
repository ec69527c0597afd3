import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# Tracing makes many objects and little garbage. And compiling in one piece takes less time in all than in parallel ones.
gc.set_threshold(100_000)
os.environ["XLA_FLAGS"] = f"--xla_cpu_parallel_codegen_split_count=1 {os.environ.get('XLA_FLAGS', '')}"

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"


@pytest.fixture(scope="session")
def cases():
    """The folder of reference cases, which is not part of the repository."""
    if not CASES.is_dir():
        pytest.skip("the reference cases (../shared/cases) are absent")
    return CASES
