description: |
  A conditional VAE, the plain baseline for several futures. It is fed and trained as reflex_futures is.

base:
  model: {class_path: motionforecast.modules.ForecastModule, loss: mpjpe, network: {name: cvae}, scaling: uncentred, mirror: true, optimizer: muon, learning_rate: 6.0e-3, weight_decay: 0.15, schedule: linear}
  data: {class_path: datamodules.Human36MFutures, batch_size: 256, reverse: 0.4, speed: 0.35, size: 0.15, tilt: 0.05, build: 0.05}
  trainer: {gradient_clip_val: 1, precision: auto, val_check_interval: 1.0}

budgets:
  smoke: {model.network: {body_size: 16, future_size: 8, blocks: 1}, data: {batch_size: 8, validation_windows: 4}, trainer.max_steps: 2}
  quick: {trainer.max_steps: 500}
  cpu: {trainer.max_steps: 7000}
  paper: {trainer.max_steps: 20000}
