"""The twin of `additive.machine.network`, in PyTorch, and the loop that fits it."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from additive.machine.network import tables_in
from additive.model.arrays import Array

from . import folder

_WARMING_STEPS = 50
_COOLING = 0.7  # of the steps, over which the rate falls
_REPORTS = 20  # and checkpoints, in a fit
_MOMENTUM = 0.92
_MUON_GAIN = 3  # against Adam's rate
_DECAY = 0.05


def save_tables(path: Path, tables: dict[str, Array]) -> None:
    """The large tables go as 8-bit integers, with a scale for each of their columns."""
    stored = {name: np.ascontiguousarray(table, np.float16) for name, table in tables.items()}
    for name in ("taps", "means"):
        scale = abs(tables[name]).max(axis=(1, 2), keepdims=True).astype(np.float32) / 127 + 1e-12
        stored |= {name: np.ascontiguousarray(np.rint(tables[name] / scale), np.int8), f"{name}_scale": scale}
    np.savez_compressed(path, **stored)


class Network(nn.Module):
    def __init__(
        self, cues: int, outputs: int, width: int, steps: Sequence[tuple[int, int]], means: Sequence[int] = ()
    ) -> None:
        """`steps` holds each layer's step between taps; `means` the axes along which every other layer takes a mean."""
        super().__init__()
        self.steps = steps
        self.entry = nn.Linear(cues, width)
        self.exit = nn.Linear(width, outputs)
        self.taps = nn.ModuleList(
            nn.Conv2d(
                width,
                width,
                (3, 1) if step[0] else (1, 3),
                padding=step,
                dilation=(step[0] or 1, step[1] or 1),
            )
            for step in steps
        )
        self.means = nn.ModuleList(
            nn.ModuleDict({str(axis): nn.Linear(width, width, bias=False) for axis in means if layer % 2})
            for layer in range(len(steps))
        )
        with torch.no_grad():
            for part in (self.taps, self.means, self.exit):
                for weights in part.parameters():
                    weights *= 0.4
        self.to(memory_format=torch.channels_last)

    def forward(self, cues: Tensor) -> Tensor:
        """From (batch, rows, columns, cues) to (batch, rows, columns, outputs)."""
        state = self.entry(cues)
        for taps, means in zip(self.taps, self.means):
            active = state.relu()
            state = state + taps(active.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
            for axis, weights in means.items():
                state = state + weights(active.mean(dim=1 + int(axis), keepdim=True))
        return self.exit(state.relu())

    def quickly(self, cues: Tensor) -> Tensor:
        """In bfloat16 where the processor has it, which halves the time of a step."""
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
            return self(cues).float()

    @torch.no_grad()
    def load(self, path: Path) -> None:
        """From what `save` wrote."""
        tables = {name: torch.from_numpy(table) for name, table in tables_in(path).items()}
        for name, layer in (("entry", self.entry), ("exit", self.exit)):
            layer.weight[:], layer.bias[:] = tables[name].T, tables[f"{name}_bias"]
        for n, (taps, means) in enumerate(zip(self.taps, self.means)):
            taps.weight[:] = tables["taps"][n].permute(2, 1, 0).reshape(taps.weight.shape)
            taps.bias[:] = tables["bias"][n]
            for axis, layer in means.items():
                layer.weight[:] = tables["means"][n, int(axis)].T

    @torch.no_grad()
    def save(self, path: Path) -> None:
        none = torch.zeros(2 * [self.entry.out_features])
        tables = {
            "entry": self.entry.weight.T,
            "entry_bias": self.entry.bias,
            "exit": self.exit.weight.T,
            "exit_bias": self.exit.bias,
            "steps": torch.tensor(self.steps),
            "taps": torch.stack([taps.weight.flatten(2).permute(2, 1, 0) for taps in self.taps]),
            "bias": torch.stack([taps.bias for taps in self.taps]),
            "means": torch.stack(
                [
                    torch.stack([means[axis].weight.T if axis in means else none for axis in "01"])
                    for means in self.means
                ]
            ),
        }
        save_tables(path, {name: table.detach().numpy() for name, table in tables.items()})


def _is_inner_matrix(name: str, weights: Tensor) -> bool:
    return weights.ndim > 1 and not {"taps", "means", "layers"}.isdisjoint(name.split("."))


def fit(
    network: nn.Module,
    loss_of_batch: Callable[[], Tensor],
    steps: int,
    rate: float = 3e-3,
    checkpoint: Path | None = None,
    rng: np.random.Generator | None = None,
) -> None:
    """Muon (Jordan 2024) for the layers' matrices and Adam for the rest, with a rate that rises and then falls to 0.

    It goes on from the `checkpoint`, which holds the state of the batches' `rng` too.
    """
    named = list(network.named_parameters())
    matrices = [weights for name, weights in named if _is_inner_matrix(name, weights)]
    adam = torch.optim.Adam([weights for name, weights in named if not _is_inner_matrix(name, weights)], rate)
    momenta = [torch.zeros_like(weights) for weights in matrices]
    done = 0
    if checkpoint and checkpoint.exists():
        done, values, adam_state, momenta, drawn = folder.read(checkpoint)
        network.load_state_dict(values)
        adam.load_state_dict(adam_state)
        if rng:
            rng.bit_generator.state = drawn
    started = time.perf_counter()
    losses = []
    for step in range(done + 1, steps + 1):
        share = min(step / _WARMING_STEPS, 1, (steps + 1 - step) / (_COOLING * steps))
        adam.param_groups[0]["lr"] = rate * share
        network.zero_grad()
        loss = loss_of_batch()
        loss.backward()
        if nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            adam.step()
            _muon_step(matrices, momenta, rate * share)
            losses.append(loss.item())
        if step % max(steps // _REPORTS, 1) == 0 or step == steps:
            print(
                f"step {step}: loss {np.mean(losses):.4f} ({time.perf_counter() - started:.0f} s)", flush=True
            )
            losses.clear()
            if checkpoint:
                drawn = rng and rng.bit_generator.state
                folder.write(checkpoint, (step, network.state_dict(), adam.state_dict(), momenta, drawn))


@torch.no_grad()
def _muon_step(matrices: list[Tensor], momenta: list[Tensor], rate: float) -> None:
    for weights, momentum in zip(matrices, momenta):
        momentum.lerp_(weights.grad, 1 - _MOMENTUM)
        ahead = momentum.lerp(weights.grad, 1 - _MOMENTUM)
        direction = _orthogonalized(ahead.flatten(1)).reshape(weights.shape)
        weights -= rate * (_MUON_GAIN * direction + _DECAY * weights)


def _orthogonalized(matrix: Tensor) -> Tensor:
    """With its singular values brought near 1, by Newton-Schulz iteration."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalized(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        square = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * square @ square - 4.775 * square) @ matrix
    return matrix
