description: |
  The pretrained model, scored as it is. It learned from outside data, and never from Human3.6M.

base:
  model: {class_path: motionforecast.modules.ForecastModule, loss: mpjpe, network: {name: pretrained, frozen: true}}
  data: {class_path: datamodules.Human36M, future_frames: 25}
  trainer: {max_steps: 1}

budgets:
  smoke:
    data: {validation_windows: 4}
    trainer: {val_check_interval: 1.0}
  quick:
    model: {learning_rate: 3.0e-3}
    data: {validation_windows: 16}
  cpu:
    model: {learning_rate: 3.0e-3}
  paper:
    trainer: {precision: auto, val_check_interval: 0.02}
