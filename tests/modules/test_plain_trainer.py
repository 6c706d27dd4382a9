"""Each part under a plain Trainer, and the recorder's promises under any of the Trainer's settings."""

import math
from collections import Counter
from pathlib import Path

import pytest
import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.callbacks import EarlyStopping, EMAWeightAveraging, ModelCheckpoint
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils.data import DataLoader

from datamodules import Folder, loaders
from motionforecast import InputError
from motionforecast.experiment.recorder import Recorder
from motionforecast.experiment.trainer import fit
from motionforecast.modules import ForecastModule
from motionforecast.modules.base import DivergedError
from motionforecast.store.checkpoint import read_checkpoint

pytestmark = pytest.mark.usefixtures("in_tmp")
NETWORK = {"name": "ltd", "hidden_size": 4, "blocks": 1, "dropout": 0.3}
QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False, "enable_checkpointing": False}


class Few(Folder):
    """An epoch has five batches, and little is scored."""

    def __init__(self):
        super().__init__(seconds=0.2, past_frames=4, future_frames=3, batch_size=4)

    def train_dataloader(self):
        loader = super().train_dataloader()
        loader.batches_an_epoch = 5
        return loader

    def validation(self, corpus, layout, stretches, horizons_ms):
        return super().validation(
            corpus, layout, [each._replace(stop=each.start + 40) for each in stretches], horizons_ms
        )


def seeded(kind=ForecastModule, **settings):
    torch.manual_seed(0)
    return kind(**{"network": NETWORK} | settings)


def trainer(**options):
    return Trainer(**QUIET | {"accelerator": "cpu", "num_sanity_val_steps": 0} | options)


class Rates(Callback):
    def __init__(self):
        self.seen = []

    def on_before_optimizer_step(self, trainer, module, optimizer):
        self.seen.append(optimizer.param_groups[0]["lr"])
        self.decay = optimizer.param_groups[0]["weight_decay"]


def rates(module, **options):
    trainer(callbacks=(watcher := Rates()), **{"max_steps": 4} | options).fit(module, datamodule=Few())
    return watcher.seen


class Stop(Callback):
    """As if the process were killed after its first validation."""

    def on_train_batch_start(self, trainer, *_):
        if Path("first/checkpoints/last.ckpt").exists():
            raise InterruptedError


def recorded(module, folder="run", resume=None, callbacks=(), **options):
    recorder = Recorder(Path(folder))
    fit(trainer(callbacks=[*callbacks, recorder], **options), module, Few(), recorder, resume)
    return recorder


def curve(recorder, name):
    return {step: values[name] for step, values in recorder.history if name in values}


def stored(folder, name="best"):
    return read_checkpoint(f"{folder}/checkpoints/{name}.ckpt")


def test_our_schedules():
    assert rates(seeded()) == [1e-3 * ((1 + math.cos(math.pi * step / 4)) / 2) for step in range(4)]
    assert rates(seeded(schedule="linear", learning_rate=1.0)) == [1, 0.75, 0.5, 0.25]
    with pytest.raises(InputError, match="length of the run"):
        rates(seeded(), max_steps=-1, max_epochs=-1)


def test_a_subclass_keeps_its_optimizer_and_scheduler():
    class Own(ForecastModule):
        def configure_optimizers(self):
            optimizer = torch.optim.SGD(self.parameters(), lr=0.08, weight_decay=0.3)
            return [optimizer], [{"scheduler": torch.optim.lr_scheduler.StepLR(optimizer, 1, 0.5), "interval": "step"}]

    class OnOurs(ForecastModule):
        def configure_optimizers(self):
            return [optimizer := super().configure_optimizers()], [torch.optim.lr_scheduler.StepLR(optimizer, 1, 0.5)]

    trainer(max_steps=3, callbacks=(watcher := Rates())).fit(seeded(Own), datamodule=Few())
    assert (watcher.seen, watcher.decay) == ([0.08, 0.04, 0.02], 0.3)
    assert rates(seeded(OnOurs), max_steps=-1, max_epochs=2) == [1e-3] * 5 + [5e-4] * 5
    with pytest.warns(UserWarning, match="one epoch"), pytest.warns(UserWarning, match="place of model.schedule"):
        rates(seeded(OnOurs, schedule="step"))


def test_torchs_schedulers_by_name():
    halving = {"name": "torch.optim.lr_scheduler.StepLR", "step_size": 1, "gamma": 0.5}
    assert rates(seeded(schedule=halving, optimizer={"name": "torch.optim.RMSprop", "lr": 0.08})) == [
        0.08,
        0.04,
        0.02,
        0.01,
    ]
    assert rates(seeded(schedule=halving), max_steps=-1, max_epochs=2) == [1e-3] * 5 + [5e-4] * 5
    assert rates(seeded(schedule="torch.optim.lr_scheduler.CosineAnnealingLR")) == pytest.approx(rates(seeded()))
    plateau = {"name": "torch.optim.lr_scheduler.ReduceLROnPlateau", "patience": 0, "threshold": 0.9, "factor": 0.5}
    assert rates(seeded(schedule=plateau), val_check_interval=1) == [1e-3, 1e-3, 5e-4, 2.5e-4]
    with pytest.raises(InputError, match="no weight decay"):
        rates(seeded(optimizer="torch.optim.Rprop", weight_decay=0.1))
    with pytest.raises(InputError, match="step_size"):
        rates(seeded(schedule="torch.optim.lr_scheduler.StepLR"))


def test_a_datamodule_feeds_any_module_and_needs_no_trainer():
    class Plain(LightningModule):
        def __init__(self):
            super().__init__()
            self.shift, self.windows = torch.nn.Parameter(torch.zeros(())), []

        def training_step(self, batch, batch_idx):
            self.windows.append(tuple(batch.windows.tolist()))
            return (batch.poses.positions - self.shift).square().mean()

        def configure_optimizers(self):
            return torch.optim.SGD(self.parameters(), 0.1)

    trainer(max_epochs=2).fit(module := Plain(), datamodule=Few())
    loader = Few().train_dataloader()
    assert [tuple(batch.windows.tolist()) for _ in range(2) for batch in loader] == module.windows
    assert len(set(module.windows)) == 10


def test_a_module_takes_loaders():
    whole, apart, data = seeded(), seeded(), Few()
    trainer(max_steps=3).fit(whole, datamodule=Few())
    trainer(max_steps=3).fit(apart, train_dataloaders=data.train_dataloader(), val_dataloaders=data.val_dataloader())
    torch.testing.assert_close(apart.state_dict(), whole.state_dict(), atol=0, rtol=0)
    trainer().test(apart, dataloaders=data.val_dataloader(), verbose=False)
    assert apart.scores[0].protocol == "validation"

    theirs, module = DataLoader(list(Few().train_dataloader()), batch_size=None), seeded()
    with pytest.raises(InputError, match=r"module\.prepare"):
        trainer(max_steps=3).fit(module, train_dataloaders=theirs)
    module.prepare(data)
    (plain := trainer(max_steps=3)).fit(module, train_dataloaders=theirs)
    assert plain.callback_metrics["train/loss"] > 0


class Manual(ForecastModule):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.automatic_optimization = False

    def training_step(self, batch, batch_idx):
        self.optimizers().zero_grad()
        self.manual_backward(loss := self.loss(batch))
        self.optimizers().step()
        self.log("train/loss", loss)


def test_manual_optimisation_gives_what_automatic_does():
    manual, automatic = (
        recorded(seeded(kind, weight_average=0.5), kind.__name__, max_steps=4) for kind in (Manual, ForecastModule)
    )
    torch.testing.assert_close(stored("Manual")["state_dict"], stored("ForecastModule")["state_dict"], atol=0, rtol=0)
    assert curve(manual, "train/loss") == curve(automatic, "train/loss")


def test_logged_values_reach_the_history():
    class Talkative(ForecastModule):
        def loss(self, batch):
            self.log("step", float(self.global_step))
            self.log("both", 1.0 * self.current_epoch, on_step=True, on_epoch=True, batch_size=1)
            return super().loss(batch)

        def validation_step(self, batch, batch_idx):
            self.log("seen", float(self.global_step), batch_size=1)
            super().validation_step(batch, batch_idx)

        def on_train_batch_end(self, *_):
            """A hook that does not call super() takes nothing away."""

    recorder = recorded(seeded(Talkative), max_epochs=2)
    assert curve(recorder, "step") == {step + 1: step for step in range(10)}
    assert curve(recorder, "seen") == {5: 5, 10: 10}
    assert list(curve(recorder, "both_epoch").values()) == [0, 1]
    assert "10,seen,10.0" in Path("run/history.csv").read_text()


def test_accumulated_batches_count_as_one_step():
    class Constant(ForecastModule):
        def loss(self, batch):
            return 3 + 0 * super().loss(batch)

    recorder = recorded(seeded(Constant), max_steps=6, accumulate_grad_batches=3, val_check_interval=2)
    assert curve(recorder, "train/loss") == pytest.approx(dict.fromkeys(range(1, 7), 3))
    assert list(curve(recorder, "val/error")) == [2, 4, 6]


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({"weight_average": 0.5, "optimizer": "muon"}, {"max_steps": 5, "accumulate_grad_batches": 3}),
        ({"weight_average": 0.5}, {"max_epochs": 2, "accumulate_grad_batches": 2}),
        ({"schedule": "torch.optim.lr_scheduler.OneCycleLR"}, {"max_steps": 5}),
    ],
)
def test_a_resumed_run_ends_as_a_whole_one(settings, options):
    options = options | {"val_check_interval": 0.5}
    whole = recorded(seeded(**settings), "whole", **options)
    with pytest.raises(InterruptedError):
        recorded(seeded(**settings), "first", callbacks=[Stop()], **options)
    resumed = recorded(seeded(**settings), "second", "first/checkpoints/last.ckpt", **options)
    for name in ("best", "last"):
        torch.testing.assert_close(
            stored("second", name)["state_dict"], stored("whole", name)["state_dict"], atol=0, rtol=0
        )
    assert resumed.history == whole.history
    assert stored("whole", "last")["weight_average"]["in_use"] == ("weight_average" in settings)
    with pytest.raises(InputError, match=r"only with model\.optimizer"):
        recorded(seeded(**settings | {"optimizer": "sgd"}), "third", "first/checkpoints/last.ckpt", **options)


@pytest.mark.parametrize(
    "options",
    [
        {"max_steps": 3, "check_val_every_n_epoch": 2},
        {"max_steps": 3, "limit_val_batches": 0},
        {"max_epochs": 1, "check_val_every_n_epoch": 2},
        {"max_epochs": 1, "max_steps": 100, "val_check_interval": 2},
    ],
)
def test_every_run_ends_with_both_checkpoints(options):
    recorder = recorded(seeded(learning_rate=0.01), **options)
    steps = 5 if "max_epochs" in options else 3
    assert (stored("run", "last")["global_step"], max(curve(recorder, "val/error"))) == (steps, steps)
    assert not stored("run")["state_dict"]["model.radius"].isnan().any()


def test_a_resumed_run_that_does_not_improve_has_the_best_checkpoint():
    recorded(seeded(), "first", max_steps=2)
    recorded(seeded(learning_rate=10.0), "second", "first/checkpoints/last.ckpt", max_steps=4)
    assert stored("second")["global_step"] == 2
    Path("first/checkpoints/best.ckpt").unlink()
    recorded(seeded(), "third", "first/checkpoints/last.ckpt", max_steps=2)
    assert stored("third")["global_step"] == 2


def test_lightnings_callbacks():
    callbacks = [ModelCheckpoint("theirs", "{step}", monitor="val/error"), EarlyStopping("val/error", 1e9, patience=1)]
    recorded(seeded(), callbacks=callbacks, enable_checkpointing=True, max_steps=9, val_check_interval=2)
    assert stored("run", "last")["global_step"] == 4
    assert ForecastModule.load_from_checkpoint(callbacks[0].best_model_path).model.network_name == "ltd"


def test_lightnings_weight_averaging_keeps_the_weights_that_it_validated():
    recorder = recorded(seeded(learning_rate=0.05), callbacks=[EMAWeightAveraging(decay=0.9)], max_steps=4)
    (again,) = trainer().validate(seeded(), Few(), ckpt_path="run/checkpoints/best.ckpt", verbose=False)
    assert again["val/error"] == pytest.approx(recorder.best_error)
    assert not stored("run")["state_dict"]["model.radius"].isnan().any()
    trainer(max_steps=2, callbacks=EMAWeightAveraging()).fit(module := seeded(), datamodule=Few())
    assert torch.equal(module.model.representation.active, torch.arange(15))


def test_a_diverged_run_is_caught_and_keeps_its_last_good_checkpoint():
    class Diverging(ForecastModule):
        def loss(self, batch):
            return super().loss(batch) + (math.inf if self.global_step == 4 else 0)

    with pytest.raises(DivergedError, match="at step 4"):
        recorded(seeded(Diverging), max_steps=9, val_check_interval=3, log_every_n_steps=100)
    assert stored("run", "last")["global_step"] == 3


class Operations(TorchDispatchMode, Callback):
    """Counts torch's operations from the start of each step to that of the next."""

    def __init__(self):
        super().__init__()
        self.steps = [Counter()]

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        self.steps[-1][func.overloadpacket.__name__] += 1
        return func(*args, **(kwargs or {}))

    def on_train_batch_start(self, *_):
        self.steps.append(Counter())


@pytest.mark.parametrize("optimizer", ["adamw", "muon"])
def test_nothing_is_read_back_between_logging_steps(optimizer, monkeypatch):
    operations, tolist = Operations(), torch.Tensor.tolist
    monkeypatch.setattr(torch.Tensor, "tolist", lambda self: operations.steps[-1].update(["tolist"]) or tolist(self))
    options = {"max_steps": 9, "log_every_n_steps": 4, "gradient_clip_val": 1, "limit_val_batches": 0}
    module = seeded(optimizer=optimizer, weight_average=0.9)
    module.prepare(data := Few())
    with operations:
        trainer(callbacks=[operations, Recorder(Path("run"))], **options).fit(module, datamodule=data)
    readings = [each["tolist"] + each["_local_scalar_dense"] for each in operations.steps[1:9]]
    assert readings == [0, 0, 0, 2, 0, 0, 0, 2]


@pytest.mark.parametrize("optimizer", ["adamw", "muon"])
def test_an_unfused_step_does_not_loop_over_the_parameters(optimizer):
    def count(blocks):
        module = seeded(network=NETWORK | {"blocks": blocks}, optimizer=optimizer)
        module.prepare(Few())
        unfused, operations = module.make_optimizer(fused=False), Operations()
        for _ in range(2):
            for parameter in module.parameters():
                parameter.grad = torch.ones_like(parameter)
            operations.steps.append(Counter())
            with operations:
                unfused.step()
        # Step counters stay on the CPU, so reading them costs a GPU nothing.
        return operations.steps[-1].total() - operations.steps[-1]["_local_scalar_dense"]

    assert count(1) == count(6)


def test_batches_for_a_gpu_are_made_ahead_and_pinned(monkeypatch):
    made = []
    monkeypatch.setattr(loaders, "_on_gpu", lambda trainer: True)
    monkeypatch.setattr(torch.cuda, "set_device", lambda device: None)
    monkeypatch.setattr(torch.Tensor, "pin_memory", lambda self: -self)
    batches = iter(loaders.ShardedBatches(trainer(), lambda items: made.append(items) or torch.tensor(items), 5, 2))
    assert next(batches).tolist() == [0, -1]
    batches.close()
    assert len(made) == 2
    assert [each.tolist() for each in loaders.ShardedBatches(trainer(), torch.tensor, 5, 2)] == [
        [0, -1],
        [-2, -3],
        [-4],
    ]
