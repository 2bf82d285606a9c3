"""array-api-strict's second device, on which any stray transfer or non-standard call fails."""

import array_api_strict as xp
import pytest

from tests.swarm.device_contract import Contract


@pytest.fixture(autouse=True)
def _no_hidden_reads(monkeypatch):
    """A conversion to a Python number would make a GPU wait."""
    for name in ("__bool__", "__float__", "__int__", "__index__"):
        monkeypatch.setattr(type(xp.asarray(0)), name, lambda _: pytest.fail("a hidden read"))


class TestStrict(Contract):
    def array(self, numbers, dtype="float64"):
        return xp.asarray(numbers, dtype=getattr(xp, dtype), device=xp.Device("device1"))
