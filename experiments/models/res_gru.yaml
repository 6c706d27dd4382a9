description: |
  The residual sequence-to-sequence GRU (Martinez et al. 2017).

base:
  model: {class_path: motionforecast.modules.ForecastModule, loss: l2, network: {name: res_gru}}
  data: {class_path: datamodules.Human36M, representation: lie}
  trainer: {gradient_clip_val: 5}

budgets:
  smoke:
    model: {network: {hidden_size: 8}}
    data: {validation_windows: 4}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    model: {learning_rate: 3.0e-3, network: {hidden_size: 128}}
    data: {validation_windows: 16}
    trainer: {max_steps: 500}
  cpu:
    model: {learning_rate: 5.0e-3, network: {hidden_size: 128}, weight_decay: 0.1}
    data: {past_frames: 12, batch_size: 32}
    trainer: {max_steps: 2000}
  paper:
    model: {scaling: channel, optimizer: sgd, learning_rate: 5.0e-3, schedule: step}
    trainer: {precision: auto, val_check_interval: 0.02, max_steps: 100000}
