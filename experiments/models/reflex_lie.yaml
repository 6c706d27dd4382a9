description: |
  Reflex on rotations. At `cpu` and `paper` it is an ensemble of six.

base:
  model: {class_path: motionforecast.modules.ForecastModule, loss: l1, network: {name: reflex_lie, dropout: 0.2}, mirror: true, early_emphasis: 0.5, optimizer: muon, learning_rate: 6.0e-3, weight_decay: 0.15}
  data: {class_path: datamodules.Human36M, representation: lie, future_frames: 25, reverse: 0.15, speed: 0.25}
  trainer: {gradient_clip_val: 1}

budgets:
  smoke:
    data: {validation_windows: 4, batch_size: 128}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    data: {validation_windows: 16, batch_size: 64}
    trainer: {max_steps: 500}
  cpu:
    model: {network: {members: 6, body_size: 128}}
    data: {batch_size: 768}
    trainer: {max_steps: 3000, val_check_interval: 0.2}
  paper:
    model: {network: {members: 6, body_size: 128}}
    data: {batch_size: 768}
    trainer: {precision: auto, val_check_interval: 0.2, max_steps: 10000}
