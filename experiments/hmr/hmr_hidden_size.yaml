description: |
  HMR's hidden size on Human3.6M: its Table 5.
extends: hmr_ablation

budgets:
  smoke: {model.network.recurrent_steps: 1, data.past_frames: 3, data.protocols: [h36m_8]}
  quick:  # Muon would take longer over the wide matrices than the network does.
    model: {network: {recurrent_steps: 2}, loss: chain, optimizer: adamw, learning_rate: 2.0e-3, weight_decay: 0.0, schedule: cosine}
    data: {past_frames: 10, batch_size: 16}
    trainer: {max_steps: 200, val_check_interval: 0.25}
  cpu: {model.learning_rate: 1.0e-3}  # At the narrow network's rate, 300 units or more learn nothing.

reference: hidden_300
seeds: [0, 1, 2]
variants:
  hidden_100: {model.network.hidden_size: 100}
  hidden_200: {model.network.hidden_size: 200}
  hidden_300: {model.network.hidden_size: 300}
  hidden_400: {model.network.hidden_size: 400}
  hidden_500: {model.network.hidden_size: 500}
  zero_velocity: {from: models/zero_velocity}
