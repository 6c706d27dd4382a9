import pytest
import torch
from support.studies import run

from motionforecast.modules.pretraining import PretrainingModule
from motionforecast.store.checkpoint import read_checkpoint

SETTINGS = ["trainer.max_steps=4", "trainer.val_check_interval=0.5", "model.width=16", "model.blocks=1"]


def pretrain(out):
    options = [part for setting in SETTINGS for part in ("--set", setting)]
    return run("experiment", "pretraining", "--budget", "smoke", "--out", out, *options)


def test_an_interrupted_pretraining_resumes_and_ends_with_the_same_weights(in_tmp, capsys):
    loss = PretrainingModule.loss

    def failing(self, batch):
        if self.global_step == 3:
            raise OSError("The power went.")
        return loss(self, batch)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PretrainingModule, "loss", failing)
        assert pretrain("resumed") != 0
    assert pretrain("resumed") == 0
    assert "from step 2" in capsys.readouterr().err
    assert pretrain("whole") == 0
    resumed, whole = (read_checkpoint(f"{out}/generalist/seed0/checkpoints/last.ckpt") for out in ("resumed", "whole"))
    torch.testing.assert_close(resumed["state_dict"], whole["state_dict"], atol=0, rtol=0)
