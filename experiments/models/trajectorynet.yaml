description: |
  TrajectoryNet (Liu et al. 2020). It predicts 10 frames, and is fed its own output for the later horizons.

base:
  model:
    class_path: motionforecast.modules.ForecastModule
    init_args:
      network: {name: trajectorynet, hidden_size: 64, blocks: 4, dropout: 0.25, residual: false}
      loss: mpjpe
  data:
    class_path: datamodules.Human36M
    init_args: {representation: xyz, past_frames: 10, future_frames: 10, batch_size: 16, reverse: 0.5}

budgets:
  smoke: {model.network.hidden_size: 4, model.network.residual: true, data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {model.network.hidden_size: 16, model.network.dropout: 0.0, model.network.residual: true, model.learning_rate: 3.0e-3, data.validation_windows: 16, trainer.max_steps: 400}
  cpu:
    model: {network: {hidden_size: 16, dropout: 0.0, residual: true}, optimizer: muon, learning_rate: 5.0e-3, mirror: true}
    data: {batch_size: 32, reverse: 0.0}
    trainer: {gradient_clip_val: 1, max_steps: 5000}
  paper: {model.learning_rate: 1.0e-4, model.schedule: constant, model.scaling: 1.0, trainer.max_steps: 3000000, trainer.val_check_interval: 0.005}
