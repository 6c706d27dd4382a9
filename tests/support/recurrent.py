"""Plain statements of the equations that HMR and ST-HRN share, and ways to compare a network with them."""

import torch


def randomised(network):
    """The network in double precision, with weights large enough for every term to matter."""
    torch.manual_seed(0)
    for parameter in network.double().parameters():
        torch.nn.init.normal_(parameter, std=0.4)
    return network


def assert_same_outputs_and_gradients(network, past, expected):
    actual = network(past, expected.shape[1])
    torch.testing.assert_close(actual, expected)
    direction, inputs = torch.randn_like(expected), [past, *network.parameters()]
    torch.testing.assert_close(*(torch.autograd.grad(output, inputs, direction) for output in (actual, expected)))


def inputs_seen(output, poses):
    """A mask, (frames, channels), of the inputs that an output depends on."""
    return torch.autograd.grad(output.sum(), poses)[0].ne(0).any(0)


def plain_lstm(layer, x, h, c):
    i, f, u, o = (x @ layer.weight_ih.T + layer.bias_ih + h @ layer.weight_hh.T + layer.bias_hh).chunk(4, -1)
    c = f.sigmoid() * c + i.sigmoid() * u.tanh()
    return o.sigmoid() * c.tanh(), c


def plain_global_update(update, hiddens, cells, g, c_g):
    w_f, (w_g, w_o) = update.from_local.weight, update.from_mean.weight.chunk(2)
    (z_f, z_g, z_o), (b_f, b_g, b_o) = update.from_global.weight.chunk(3), update.from_global.bias.chunk(3)
    mean = sum(hiddens) / len(hiddens)
    c_g = torch.sigmoid(mean @ w_g.T + g @ z_g.T + b_g) * c_g
    for h, c in zip(hiddens, cells, strict=True):
        c_g = c_g + torch.sigmoid(h @ w_f.T + g @ z_f.T + b_f) * c
    return torch.sigmoid(mean @ w_o.T + g @ z_o.T + b_o) * c_g.tanh(), c_g


def plain_decoder_states(hiddens, cells, g):
    frames = len(hiddens)
    first = sum(hiddens) / frames, sum(cells) / frames
    return [first, first if g is None else ((sum(hiddens) + g) / (frames + 1), first[1])]


def plain_stacked_decoder(decoder, pose, states, horizon):
    poses = []
    for _ in range(horizon):
        x = pose
        for depth, layer in enumerate(decoder.layers):
            states[depth] = plain_lstm(layer, x, *states[depth])
            x = states[depth][0]
        pose = pose + decoder.offset(x)
        poses.append(pose)
    return torch.stack(poses, 1)
