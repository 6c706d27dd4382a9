description: |
  siMLPe (Guo et al. 2023).

base:
  model: {class_path: motionforecast.modules.ForecastModule, loss: mpjpe, network: {name: simlpe}, scaling: 1000.0, velocity_weight: 1.0}
  data: {class_path: datamodules.Human36M}

budgets:
  smoke:
    model: {network: {blocks: 2}}
    data: {validation_windows: 4}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    model: {learning_rate: 3.0e-3, network: {blocks: 4}}
    data: {validation_windows: 16}
    trainer: {max_steps: 500}
  cpu:
    model: {learning_rate: 3.0e-3, network: {blocks: 6}, optimizer: muon, mirror: true}
    data: {batch_size: 64}
    trainer: {gradient_clip_val: 1, max_steps: 4000}
  paper:
    model: {learning_rate: 3.0e-4, schedule: constant}
    data: {batch_size: 256}
    trainer: {precision: auto, val_check_interval: 0.02, max_steps: 40000}
