description: |
  Structural-RNN (Jain et al. 2016).

base:
  model: {class_path: motionforecast.modules.NextFrameModule, network: {name: srnn}}
  data: {class_path: datamodules.Human36M, representation: lie}
  trainer: {gradient_clip_val: 25}

budgets:
  smoke:
    model: {network: {hidden_size: 4, dense_size: 4, bottleneck_size: 4}, scaling: channel, noise: 0.1}
    data: {past_frames: 6, future_frames: 10, batch_size: 16, validation_windows: 4}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    model: {network: {hidden_size: 32, dense_size: 48, bottleneck_size: 48}, scaling: overall, noise: 0.05, optimizer: muon, learning_rate: 3.0e-3, loss: l2}
    data: {past_frames: 10, future_frames: 2, batch_size: 24, validation_windows: 16}
    trainer: {max_steps: 700}
  cpu:
    model: {network: {hidden_size: 32, dense_size: 48, bottleneck_size: 48}, scaling: overall, noise: 0.05, optimizer: muon, learning_rate: 3.0e-3, loss: l2}
    data: {past_frames: 10, future_frames: 2, batch_size: 24, validation_windows: 64}
    trainer: {max_steps: 1500}
  paper:
    model: {scaling: channel, noise: 0.7, optimizer: sgd, learning_rate: 1.0e-3, schedule: step}
    data: {past_frames: 50, future_frames: 100, batch_size: 100}
    trainer: {precision: auto, max_steps: 10000, val_check_interval: 0.02}
