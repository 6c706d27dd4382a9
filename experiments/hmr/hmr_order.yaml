description: |
  Does HMR, with its paper's equations, ever start to read the order of its past? One wide, long run, probed as it trains.
extends: hmr_ablation

base:
  trainer.callbacks: [{class_path: motionforecast.modules.probes.ProbeEachValidation}]

budgets:
  cpu:
    model: {network: {hidden_size: 192, recurrent_steps: 4}, optimizer: muon, learning_rate: 2.0e-3, weight_decay: 0.1}
    data: {past_frames: 16, future_frames: 10, batch_size: 32}
    trainer: {precision: auto, max_steps: 10000, val_check_interval: 0.1}

variants:
  full: {}
  zero_velocity: {from: models/zero_velocity}
