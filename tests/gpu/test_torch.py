"""PyTorch, on a GPU if there is one. `make test-torch` runs these."""

import torch

from tests.swarm.device_contract import START, Contract, bowl, run

DEVICE = "cuda" if torch.cuda.is_available() else "cpu"


class TestTorch(Contract):
    def array(self, numbers, dtype="float64"):
        return torch.tensor(numbers, dtype=getattr(torch, dtype), device=DEVICE)


def test_a_model_with_parameters_builds_no_graph_and_draws_nothing_from_torch():
    weight = torch.nn.Parameter(torch.ones(3, device=DEVICE))
    x0, before = torch.nn.Parameter(torch.tensor(START, device=DEVICE)), torch.get_rng_state()
    result = run(x0, fun=lambda x: bowl(x * weight))
    assert not result.x.requires_grad
    assert result.fun == bowl(result.x).item() < bowl(x0).item()
    assert x0.tolist() == START
    assert torch.equal(torch.get_rng_state(), before)
