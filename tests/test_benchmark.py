"""That the benchmark runs and counts right. Its times are not judged here."""

import torch
from support.studies import refusal

from motionforecast.benchmark.networks import count_operations


def test_operations_are_counted_forwards_and_backwards_and_inside_an_lstm():
    class Module(torch.nn.LSTM):
        def loss(self, batch):
            return self(batch)[0].sum()

    frames, batch, size = 5, 3, 8
    one_product = 2 * batch * size * 4 * size
    # Two products a frame, each once forwards and twice backwards; the first hidden state needs no gradient.
    expected = one_product * (2 * 3 * frames - 1)
    assert count_operations(Module(size, size), torch.randn(frames, batch, size, requires_grad=True)) == expected


def test_an_unknown_part_or_model_is_refused(capsys):
    assert "Did you mean 'scaling'" in refusal(capsys, "benchmark", "--parts", "scalng")
    assert "Did you mean 'reflex'" in refusal(capsys, "benchmark", "--models", "reflx")
