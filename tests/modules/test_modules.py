import numpy as np
import pytest
import torch
from pytorch_lightning import Callback, Trainer

from datamodules import Folder, Human36M
from motionforecast import InputError
from motionforecast.core.batch import Batch, Poses
from motionforecast.modules import ForecastModule, NextFrameModule
from motionforecast.modules.losses import LOSSES
from motionforecast.modules.muon import Muon

TINY = {"name": "hmr", "hidden_size": 4, "recurrent_steps": 2}
QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False, "enable_checkpointing": False}


def prepared(datamodule, module_class=ForecastModule, **settings):
    torch.manual_seed(0)
    module = module_class(**{"network": TINY} | settings)
    module.prepare(datamodule)
    return module, datamodule.draw(np.random.default_rng(0))


def small(source=Folder, representation="xyz"):
    return source(representation=representation, past_frames=4, future_frames=3, batch_size=4)


@pytest.mark.parametrize("source", [Human36M, Folder])
@pytest.mark.parametrize(("representation", "loss"), [*(("lie", loss) for loss in LOSSES), ("xyz", "mpjpe")])
def test_every_representation_and_loss_runs_on_the_meta_device(source, representation, loss):
    settings = {"loss": loss, "velocity_weight": 0.5, "early_emphasis": 1.0, "mirror": representation == "xyz"}
    module, batch = prepared(small(source, representation), **settings)
    poses = Poses(*(None if each is None else each.to("meta") for each in batch.poses))
    batch = Batch(poses, None if batch.measured is None else batch.measured.to("meta"), batch.windows.to("meta"))
    module.to("meta").loss(batch).backward()
    assert all(parameter.grad.is_meta for parameter in module.parameters())
    assert module(poses.frames(slice(4)), 3).positions.is_meta


@pytest.mark.parametrize("source", [Human36M, Folder])
def test_mixed_precision_leaves_rotations_in_float32(source):
    module, batch = prepared(small(source, "lie"), network={"name": "zero_velocity"})
    exact = module.compare(batch).forecast.positions
    with torch.autocast("cpu", torch.bfloat16):
        assert torch.equal(module.compare(batch).forecast.positions, exact)


def test_a_mirrored_model_forecasts_a_mirror_image_as_the_mirror_image():
    module, batch = prepared(small(Human36M), network={"name": "lstm_3lr", "hidden_size": 4}, mirror=True)
    model, past = module.model, batch.poses.positions[:, :4]
    torch.testing.assert_close(
        model(Poses(model.mirrored(past)), 3).positions, model.mirrored(model(Poses(past), 3).positions)
    )
    left_hip = model.layout.skeleton.names.index("LeftUpLeg")
    torch.testing.assert_close(model.mirrored(past)[:, :, left_hip], past[:, :, left_hip], atol=1e-2, rtol=0)


def test_mirrored_rotations_give_mirrored_positions_and_forecasts():
    module, batch = prepared(small(Human36M, "lie"), network={"name": "lstm_3lr", "hidden_size": 4}, mirror=True)
    model, past = module.model, batch.poses.frames(slice(4))
    image = model.mirror_image(past)
    alike = [joint for joint, name in enumerate(model.layout.skeleton.names) if "Wrist" not in name]
    placed = model.representation.posed(image.rotations).positions
    torch.testing.assert_close(placed[:, :, alike], image.positions[:, :, alike], atol=0.1, rtol=0)
    torch.testing.assert_close(model(image, 3).rotations, model.mirror_image(model(past, 3)).rotations)
    with pytest.raises(InputError, match="pinned rig"):
        prepared(small(Folder, "lie"), mirror=True)


def test_the_noise_rises_from_nothing():
    datamodule = small()
    module, _ = prepared(datamodule, NextFrameModule, network={"name": "lstm_3lr", "hidden_size": 4}, noise=1.0)
    encoded, read, seen, noises = module.encoded, module.model.network.read, [], []
    module.encoded = lambda batch: seen.append(encoded(batch)) or seen[-1]
    module.model.network.read = lambda inputs: (
        noises.append((inputs - seen[-1][1][:, :-1]).std().item()) or read(inputs)
    )
    Trainer(max_steps=4, limit_val_batches=0, **QUIET).fit(module, datamodule=datamodule)
    assert noises == pytest.approx([0, 0.25, 0.5, 0.75], abs=0.1)


def test_validation_sees_the_average_of_the_weights_and_training_goes_on_without_it():
    class Watcher(Callback):
        def __init__(self):
            self.trained, self.validated = [], []

        def on_train_batch_end(self, trainer, module, *_):
            self.trained.append(next(module.parameters()).detach().clone())

        def on_validation_end(self, trainer, module):
            self.validated.append(next(module.parameters()).detach().clone())

    plain, averaged = Watcher(), Watcher()
    for watcher, decay in [(plain, 0.0), (averaged, 0.1)]:
        module, _ = prepared(datamodule := small(), weight_average=decay, learning_rate=0.1)
        options = {"max_steps": 3, "val_check_interval": 2, "num_sanity_val_steps": 0, "callbacks": watcher}
        Trainer(**options, **QUIET).fit(module, datamodule=datamodule)
    assert torch.equal(plain.trained[-1], averaged.trained[-1])
    average = plain.trained[0]
    for weights in plain.trained[1:]:
        average = 0.1 * average + 0.9 * weights
    assert len(averaged.validated) == 2  # The last step is validated although it is off the interval.
    torch.testing.assert_close(averaged.validated[-1], average)


def test_muon_follows_torchs_muon_and_adamw():
    torch.manual_seed(0)
    ours, theirs = torch.nn.Linear(8, 16), torch.nn.Linear(8, 16)
    theirs.load_state_dict(ours.state_dict())
    settings = {"lr": 0.01, "weight_decay": 0.1}
    optimizers = [
        Muon([ours.weight], [ours.bias], **settings),
        torch.optim.Muon([theirs.weight], adjust_lr_fn="match_rms_adamw", **settings),
        torch.optim.AdamW([theirs.bias], **settings),
    ]
    for _ in range(3):
        for mine, other in zip(ours.parameters(), theirs.parameters(), strict=True):
            other.grad = torch.randn_like(other)
            mine.grad = other.grad.clone()
        for optimizer in optimizers:
            optimizer.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict(), atol=5e-4, rtol=0)


def test_half_precision_weights_are_refused():
    with pytest.raises(InputError, match="bf16-mixed"):
        Trainer(max_steps=1, precision="bf16-true", **QUIET).fit(ForecastModule(TINY), datamodule=small())
