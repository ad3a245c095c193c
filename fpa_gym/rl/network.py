"""A policy network's forward pass, compiled.

torch takes ten times as long for one row, and rounds a row differently inside a batch, so `play`
could be neither fast nor equal to stepping.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fpa_gym.compiled import kernel
from fpa_gym.envs.policy_inputs import Singles

Sizes = NDArray[np.int64]
"""The widths of the input, of each hidden layer and of the output."""


def weight_count(sizes: Sequence[int] | Sizes) -> int:
    """Return the number of weights and biases in a network with layers of these widths."""
    return sum((int(inputs) + 1) * int(outputs) for inputs, outputs in pairwise(sizes))


@kernel
def forward(weights: Singles, sizes: Sizes, observation: Singles) -> Singles:
    """Return the output of linear layers with tanh between them.

    `weights` holds each layer's matrix (outputs × inputs) and then its bias, in torch's order.
    """
    signal = observation
    start = 0
    for layer in range(1, len(sizes)):
        inputs = sizes[layer - 1]
        outputs = sizes[layer]
        bias_start = start + inputs * outputs
        matrix = weights[start:bias_start].reshape(outputs, inputs)
        summed = weights[bias_start : bias_start + outputs].copy()
        for column in range(inputs):
            for row in range(outputs):
                summed[row] += matrix[row, column] * signal[column]
        is_hidden = layer < len(sizes) - 1
        signal = np.tanh(summed) if is_hidden else summed
        start = bias_start + outputs
    return signal
