"""Where mixed precision must stand aside."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor, nn


def full_precision(like: Tensor) -> AbstractContextManager[Any]:
    """Suspend autocast: in 16 bits, rounding a position loses more than a joint moves in a frame."""
    return nullcontext() if like.is_meta else torch.autocast(like.device.type, enabled=False)


def in_float64(values: Tensor) -> Tensor:
    """On the CPU, if the values are on Apple's MPS, which has no float64."""
    return (values.cpu() if values.is_mps else values).double()


def cudnn_would_use_float16(like: Tensor) -> bool:
    """Autocast runs cuDNN's RNNs in float16 even when it was asked for bfloat16, which has no loss scaling."""
    return like.is_cuda and torch.is_autocast_enabled("cuda") and torch.get_autocast_dtype("cuda") == torch.bfloat16


def run_rnn(rnn: nn.RNNBase, inputs: Tensor, state: Any = None) -> tuple[Tensor, Any]:
    """Call an nn.LSTM or nn.GRU, in float32 where its small gradients would otherwise round to zero."""
    if not cudnn_would_use_float16(inputs):
        return rnn(inputs, state)
    with full_precision(inputs):
        return rnn(inputs.float(), state)
