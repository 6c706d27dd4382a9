description: |
  HMR (Liu et al. 2019). Every budget has the paper's equations.
  `quick` trains with Muon on larger batches, which leaves less to the seed. At `cpu`, that would overfit Human3.6M.

base:
  model:
    class_path: motionforecast.modules.ForecastModule
    init_args:
      network: {name: hmr, hidden_size: 300, recurrent_steps: 10, window: 3}
      loss: chain
  data:
    class_path: datamodules.Human36M
    init_args: {representation: lie, past_frames: 50, future_frames: 10, batch_size: 16}
  trainer: {gradient_clip_val: 5}

budgets:
  smoke: {model.network.hidden_size: 8, model.network.recurrent_steps: 2, data.past_frames: 6, data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  # The encoder reads all of the past but its last frame: 11 frames, which is the ablation's widest window.
  quick:  # In so few steps, the chain loss leaves it to luck whether a seed learns to move the forearms.
    model: {network: {hidden_size: 32, recurrent_steps: 3}, loss: l2, optimizer: muon, learning_rate: 2.0e-2, weight_decay: 0.1, schedule: linear}
    data: {past_frames: 12, batch_size: 64, validation_windows: 16}
    trainer: {max_steps: 300, val_check_interval: 1.0}
  cpu: {model.network.hidden_size: 64, model.network.recurrent_steps: 3, data.past_frames: 25, data.future_frames: 20, model.learning_rate: 8.0e-3, model.weight_decay: 0.3, trainer.max_steps: 1200}
  paper: {trainer.precision: auto, model.learning_rate: 1.0e-3, model.schedule: step, trainer.max_steps: 100000, trainer.val_check_interval: 0.02}
