description: |
  HisRep (Mao et al. 2020).

base:
  model: {class_path: motionforecast.modules.ForecastModule, loss: mpjpe, network: {name: hisrep}}
  data: {class_path: datamodules.Human36M, batch_size: 32}

budgets:
  smoke:
    model: {network: {hidden_size: 4, blocks: 1}}
    data: {validation_windows: 4}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    model: {learning_rate: 1.0e-2, network: {hidden_size: 48, blocks: 2, dropout: 0.0}, optimizer: muon, mirror: true}
    data: {validation_windows: 16}
    trainer: {max_steps: 500, gradient_clip_val: 1}
  cpu:
    model: {learning_rate: 1.0e-2, network: {hidden_size: 48, blocks: 2, dropout: 0.0}, optimizer: muon, mirror: true}
    trainer: {gradient_clip_val: 1, max_steps: 2500}
  paper:
    model: {learning_rate: 5.0e-4}
    trainer: {precision: auto, val_check_interval: 0.02, max_steps: 285000}
