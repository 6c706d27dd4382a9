description: |
  LTD (Mao et al. 2019).

base:
  model: {class_path: motionforecast.modules.ForecastModule, loss: mpjpe, network: {name: ltd}}
  data: {class_path: datamodules.Human36M, past_frames: 10}

budgets:
  smoke:
    model: {network: {hidden_size: 4, blocks: 1}}
    data: {validation_windows: 4}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    model: {learning_rate: 3.0e-3, network: {hidden_size: 32, blocks: 2, dropout: 0.0}}
    data: {validation_windows: 16}
    trainer: {max_steps: 500}
  cpu:
    model: {learning_rate: 1.0e-2, network: {hidden_size: 48, blocks: 2, dropout: 0.0}, optimizer: muon, mirror: true}
    data: {batch_size: 32}
    trainer: {gradient_clip_val: 1, max_steps: 7000}
  paper:
    model: {learning_rate: 5.0e-4, schedule: step}
    trainer: {precision: auto, val_check_interval: 0.02, gradient_clip_val: 1, max_steps: 500000}
