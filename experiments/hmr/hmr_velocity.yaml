description: |
  HMR's ablations again, with the option `velocities`, so that the network reads the direction of its past.
extends: hmr_ablation

base:
  model.network.velocities: true

budgets:
  # The chain loss all but ignores wrists and toes, which euler_error counts in full.
  quick:
    model: {network: {hidden_size: 48}, loss: l1, optimizer: adamw, learning_rate: 1.0e-2, weight_decay: 0.0, schedule: cosine}
    data: {batch_size: 32}
    trainer: {max_steps: 400, val_check_interval: 0.25}
  cpu: {model.loss: l1, model.mirror: true, model.network.hidden_size: 96, model.weight_decay: 0.2, data.past_frames: 12, data.future_frames: 10, data.batch_size: 64, data.speed: 0.2, trainer.max_steps: 3200}

seeds: [0, 1, 2]
