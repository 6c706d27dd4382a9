import numpy as np
import pytest
import scipy.fft
import torch

from motionforecast._support.errors import InputError
from motionforecast.networks.simlpe import SiMLPe


def released_layout(channels, frames, blocks):
    """Random weights under the names and shapes of the authors' files."""
    shapes = {f"motion_fc_{end}.weight": (channels, channels) for end in ("in", "out")}
    shapes |= {f"motion_fc_{end}.bias": (channels,) for end in ("in", "out")}
    for block in range(blocks):
        prefix = f"motion_transformer.transformer.{block}"
        shapes |= {f"{prefix}.fc0.fc.weight": (frames, frames), f"{prefix}.fc0.fc.bias": (frames,)}
        shapes |= {f"{prefix}.norm0.{name}": (1, channels, 1) for name in ("alpha", "beta")}
    torch.manual_seed(0)
    return {name: torch.randn(shape) for name, shape in shapes.items()}


def test_released_weights_follow_the_equations():
    state = released_layout(channels=6, frames=8, blocks=2)
    network = SiMLPe(channels=6, past_frames=8, step_frames=3, blocks=2)
    network.load_released(state)
    weights = {name: value.numpy() for name, value in state.items()}
    past = torch.randn(8, 6).numpy()

    x = scipy.fft.dct(past, axis=0, norm="ortho") @ weights["motion_fc_in.weight"].T + weights["motion_fc_in.bias"]
    for block in range(2):
        prefix = f"motion_transformer.transformer.{block}"
        y = weights[f"{prefix}.fc0.fc.weight"] @ x + weights[f"{prefix}.fc0.fc.bias"][:, None]
        y = (y - y.mean(1, keepdims=True)) / np.sqrt(y.var(1, keepdims=True) + 1e-5)
        x = x + y * weights[f"{prefix}.norm0.alpha"].ravel() + weights[f"{prefix}.norm0.beta"].ravel()
    x = x @ weights["motion_fc_out.weight"].T + weights["motion_fc_out.bias"]
    expected = past[-1] + scipy.fft.idct(x, axis=0, norm="ortho")[:3]

    np.testing.assert_allclose(network(torch.tensor(past)[None], 3)[0].detach(), expected, atol=1e-4)


@pytest.mark.parametrize("sizes", [(9, 8, 2), (6, 8, 1), (6, 8, 3)])
def test_refuses_weights_of_another_size(sizes):
    with pytest.raises(InputError, match="do not fit"):
        SiMLPe(channels=6, past_frames=8, blocks=2).load_released(released_layout(*sizes))
