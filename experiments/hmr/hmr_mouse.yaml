description: |
  HMR and its rivals on the Lie-X mouse: HMR's Table 2.

variants:
  hmr:
    from: hmr_ablation/full
    data: &mouse {class_path: datamodules.LieX, species: mouse, representation: lie}
    budgets:
      paper: {model.network.hidden_size: 100}
  res_gru: {from: h36m_leaderboard/res_gru, data: *mouse}
  erd: {from: erd_ablation/full, data: *mouse}
  lstm_3lr: {from: erd_ablation/lstm_3lr, data: *mouse}
  zero_velocity: {from: h36m_baselines/zero_velocity, data: *mouse}
