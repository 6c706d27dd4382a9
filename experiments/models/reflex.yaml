description: |
  Reflex, our own network, on positions.

base:
  model: {class_path: motionforecast.modules.ForecastModule, loss: mpjpe, network: {name: reflex, dropout: 0.2}, scaling: uncentred, mirror: true, early_emphasis: 0.8, optimizer: muon, learning_rate: 6.0e-3, weight_decay: 0.15}
  data: {class_path: datamodules.Human36M, future_frames: 25, reverse: 0.2, speed: 0.35, size: 0.2, tilt: 0.25}
  trainer: {gradient_clip_val: 1}

budgets:
  smoke:
    data: {validation_windows: 4, batch_size: 256}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    data: {validation_windows: 16, batch_size: 64}
    trainer: {max_steps: 500}
  cpu:
    data: {batch_size: 256}
    trainer: {max_steps: 10000, val_check_interval: 0.1}
  paper:
    data: {batch_size: 256}
    trainer: {precision: auto, val_check_interval: 0.02, max_steps: 40000}
