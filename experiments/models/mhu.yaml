description: |
  The modified highway unit (Tang et al. 2018).

base:
  model: {network: {name: mhu}, class_path: motionforecast.modules.GramModule}
  data: {class_path: datamodules.Human36M, representation: lie}
  trainer: {gradient_clip_val: 5}

budgets:
  smoke:
    model: {network: {hidden_size: 4}}
    data: {past_frames: 4, validation_windows: 4}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    model: {learning_rate: 5.0e-3, network: {hidden_size: 96}}
    data: {past_frames: 20, batch_size: 32, validation_windows: 16}
    trainer: {max_steps: 500}
  cpu:
    model: {learning_rate: 5.0e-3, network: {hidden_size: 96}}
    data: {past_frames: 20, batch_size: 32}
    trainer: {max_steps: 2000}
  paper:
    model: {scaling: channel, optimizer: sgd, learning_rate: 0.05, schedule: step}
    data: {past_frames: 30, batch_size: 80}
    trainer: {max_steps: 100000, val_check_interval: 0.02}
