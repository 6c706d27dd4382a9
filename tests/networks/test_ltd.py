import numpy as np
import scipy.fft
import torch

from motionforecast.networks.ltd import LTD


def test_follows_the_equations():
    torch.manual_seed(0)
    network = LTD(channels=6, past_frames=4, future_frames=3, hidden_size=5, blocks=2, dropout=0.0, coefficients=6)
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.5)
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    past = torch.randn(8, 4, 6)

    def convolve(x, name):
        return weights[f"{name}.adjacency"] @ x @ weights[f"{name}.features.weight"].T

    def layer(x, name):
        x = convolve(x, f"{name}.0")
        x = (x - x.mean(0)) / np.sqrt(x.var(0) + 1e-5)
        return np.tanh(x * weights[f"{name}.1.weight"].reshape(6, 5) + weights[f"{name}.1.bias"].reshape(6, 5))

    trajectories = past.numpy()[:, [0, 1, 2, 3, 3, 3, 3]].transpose(0, 2, 1)
    spectrum = scipy.fft.dct(trajectories, norm="ortho")[..., :6]
    x = layer(spectrum, "embed")
    for block in range(2):
        x = x + layer(layer(x, f"blocks.{block}.0"), f"blocks.{block}.1")
    spectrum = spectrum + convolve(x, "output") + weights["output.features.bias"]
    expected = scipy.fft.idct(spectrum, n=7, norm="ortho")[..., 4:].transpose(0, 2, 1)

    np.testing.assert_allclose(network(past, 3).detach(), expected, atol=1e-4)
