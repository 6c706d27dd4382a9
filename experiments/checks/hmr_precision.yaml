description: |
  Does mixed precision change HMR's error? The network is wide enough to take the fast products of the paper's size.
extends: hmr_velocity

budgets:
  cpu: {model.network.hidden_size: 192, model.network.recurrent_steps: 2, data.batch_size: 32, model.learning_rate: 4.0e-3, trainer.max_steps: 400}

seeds: [0, 1, 2]
variants:
  float32: {trainer.precision: 32-true}
  bfloat16: {trainer.precision: bf16-mixed}
  zero_velocity: {from: models/zero_velocity}
