"""The twin of `additive.machine.network`, in PyTorch, and the loop that fits it."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from additive.machine.network import tables_in
from additive.model.arrays import Array


def save_tables(path: Path, tables: dict[str, Array]) -> None:
    """The large tables go as 8-bit integers, with a scale for each of their columns."""
    stored = {name: np.ascontiguousarray(table, np.float16) for name, table in tables.items()}
    for name in ("taps", "means"):
        scale = abs(tables[name]).max(axis=(1, 2), keepdims=True).astype(np.float32) / 127 + 1e-12
        stored |= {name: np.ascontiguousarray(np.rint(tables[name] / scale), np.int8), f"{name}_scale": scale}
    np.savez_compressed(path, **stored)


class _Taps(torch.autograd.Function):
    """A three-tap convolution of (batch, rows, columns, channels). PyTorch's own derivative takes twice as long."""

    @staticmethod
    def forward(context: Any, grid: Tensor, weights: Tensor, bias: Tensor, step: tuple[int, int]) -> Tensor:
        context.save_for_backward(grid, weights)
        context.step = step
        return _convolved(grid, weights, bias, step)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor | None, ...]:
        (grid, weights), (down, across), slope = context.saved_tensors, context.step, slope.contiguous()
        # With zeros after each line, a tap is a plain shift of the flattened grid.
        padded = (nn.functional.pad(each, (0, 0, 0, across, 0, down)) for each in (grid, slope))
        inputs, outputs = (each.flatten(0, 2).numpy() for each in padded)
        shift = down * grid.shape[2] + across
        taps = [outputs[shift:].T @ inputs[:-shift], outputs.T @ inputs, outputs[:-shift].T @ inputs[shift:]]
        backward = _convolved(slope, weights.flip(2, 3).transpose(0, 1), None, context.step)
        return (
            backward,
            torch.from_numpy(np.stack(taps, 2)).reshape(weights.shape),
            slope.sum((0, 1, 2)),
            None,
        )


def _convolved(grid: Tensor, weights: Tensor, bias: Tensor | None, step: tuple[int, int]) -> Tensor:
    dilation = (step[0] or 1, step[1] or 1)
    return nn.functional.conv2d(grid.permute(0, 3, 1, 2), weights, bias, 1, step, dilation).permute(
        0, 2, 3, 1
    )


class Network(nn.Module):
    def __init__(
        self, cues: int, outputs: int, width: int, steps: Sequence[tuple[int, int]], means: Sequence[int] = ()
    ) -> None:
        """`steps` holds each layer's step between taps; `means` the axes along which every other layer takes a mean."""
        super().__init__()
        self.steps, self.entry, self.exit = steps, nn.Linear(cues, width), nn.Linear(width, outputs)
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
        for taps, means, step in zip(self.taps, self.means, self.steps):
            active = state.relu()
            state = state + _Taps.apply(active, taps.weight, taps.bias, step)
            for axis, weights in means.items():
                state = state + weights(active.mean(dim=1 + int(axis), keepdim=True))
        return self.exit(state.relu())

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


def fit(
    network: nn.Module,
    loss_of_batch: Callable[[], Tensor],
    steps: int,
    rate: float = 3e-3,
    on_progress: Callable[[], None] = lambda: None,
) -> None:
    """Muon (Jordan 2024) for the layers' matrices and Adam for the rest, with a rate that rises and then falls to 0."""
    matrices = [
        weights
        for name, weights in network.named_parameters()
        if weights.ndim > 1 and name.startswith(("taps", "means", "layers"))
    ]
    adam = torch.optim.Adam([w for w in network.parameters() if all(w is not m for m in matrices)], rate)
    momenta, started, losses = [torch.zeros_like(weights) for weights in matrices], time.perf_counter(), []
    for step in range(steps):
        share = min((step + 1) / 50, 1, (steps - step) / (0.7 * steps))
        adam.param_groups[0]["lr"] = rate * share
        network.zero_grad()
        loss = loss_of_batch()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        adam.step()
        with torch.no_grad():
            for weights, momentum in zip(matrices, momenta):
                momentum.lerp_(weights.grad, 0.08)
                direction = _orthogonalized(momentum.lerp(weights.grad, 0.08).flatten(1)).reshape(
                    weights.shape
                )
                weights -= rate * share * (3 * direction + 0.05 * weights)
        losses.append(loss.item())
        if (step + 1) % max(steps // 10, 1) == 0 or step + 1 == steps:
            print(
                f"step {step + 1}: loss {np.mean(losses):.4f} ({time.perf_counter() - started:.0f} s)",
                flush=True,
            )
            losses.clear()
            on_progress()


def _orthogonalized(matrix: Tensor) -> Tensor:
    """With its singular values brought near 1, by Newton-Schulz iteration."""
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        square = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * square @ square - 4.775 * square) @ matrix
    return matrix
