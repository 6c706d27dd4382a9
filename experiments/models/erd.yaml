description: |
  ERD (Fragkiadaki et al. 2015).
  In minutes, it learns to repeat a pose only with Muon, one scale for all channels, and unsquared errors.

base:
  model:
    class_path: motionforecast.modules.NextFrameModule
    init_args:
      network: {name: erd}
      scaling: channel
      noise: 0.1
  data:
    class_path: datamodules.Human36M
    init_args: {representation: lie, past_frames: 50, future_frames: 10, batch_size: 16}
  trainer: {gradient_clip_val: 25}

budgets:
  smoke: {model.network: {hidden_size: 8, dense_size: 8}, data.past_frames: 6, data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: &short
    model: {network: {hidden_size: 128, dense_size: 128}, optimizer: muon, learning_rate: 2.0e-3, scaling: overall, loss: l2, noise: 0.05}
    data: {past_frames: 10, future_frames: 2, batch_size: 24, validation_windows: 16}
    trainer.max_steps: 700
  cpu: {<<: *short, data.validation_windows: 64, trainer.max_steps: 1800}
  paper: {trainer.precision: auto, model.optimizer: sgd, model.learning_rate: 1.0e-3, model.schedule: step, trainer.max_steps: 100000, trainer.val_check_interval: 0.02}
