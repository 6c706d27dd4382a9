description: |
  HMR's ablations again, with the option `velocities`, so that the network reads the direction of its past.
extends: hmr_ablation

base:
  model.network.velocities: true

budgets:
  # The chain loss all but ignores wrists and toes, which euler_error counts in full.
  cpu: {model.loss: l2, data.past_frames: 16, data.future_frames: 10, data.batch_size: 64, model.learning_rate: 1.2e-2, trainer.max_steps: 700}

seeds: [0, 1, 2]
