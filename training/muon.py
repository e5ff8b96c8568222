"""The Muon optimiser of Keller Jordan et al.: momentum, with each step made nearly orthogonal.

PyTorch's own takes only matrices.
"""

import torch
from torch import Tensor, nn

MOMENTUM, DECAY = 0.93, 0.06


def _orthogonal(matrix: Tensor) -> Tensor:
    """Five Newton-Schulz steps push every singular value toward 1."""
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


class Muon:
    def __init__(self, kernels: list[Tensor], precision: torch.dtype) -> None:
        self.kernels, self.precision = kernels, precision
        self.velocities = [torch.zeros_like(kernel) for kernel in kernels]

    def state_dict(self) -> list[Tensor]:
        return self.velocities

    def load_state_dict(self, state: list[Tensor]) -> None:
        self.velocities = state

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for kernel, velocity in zip(self.kernels, self.velocities, strict=True):
            velocity.mul_(MOMENTUM).add_(kernel.grad)
            step = _orthogonal((kernel.grad + MOMENTUM * velocity).flatten(1).to(self.precision))
            # Scaled to the size of an AdamW step, so that both take one rate.
            size = 0.2 * max(step.shape) ** 0.5
            kernel.mul_(1 - rate * DECAY).sub_(step.view(kernel.shape), alpha=rate * size)


class Learner:
    """A network with its optimisers: Muon for the kernels, and Adam for the rest."""

    def __init__(self, network: nn.Module, precision: torch.dtype) -> None:
        weights = list(network.parameters())
        kernels = [one for one in weights if one.ndim == 4 and one.shape[-1] > 1 and len(one) > 1]
        others = [one for one in weights if not any(one is kernel for kernel in kernels)]
        self.network, self.muon = network, Muon(kernels, precision)
        self.adam = torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)

    def learn(self, loss: Tensor, rate: float, largest_gradient: float = 3.0) -> None:
        self.network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self.network.parameters(), largest_gradient, foreach=True)
        self.adam.param_groups[0]["lr"] = rate
        self.adam.step()
        self.muon.step(rate)
