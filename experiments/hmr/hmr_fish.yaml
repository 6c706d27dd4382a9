description: |
  HMR and its rivals on the Lie-X fish: HMR's Table 2.

variants:
  hmr:
    from: hmr_ablation/full
    data: &fish {class_path: datamodules.LieX, species: fish, representation: lie}
    budgets:
      paper: {model.network.hidden_size: 800}
  res_gru: {from: h36m_leaderboard/res_gru, data: *fish}
  erd: {from: erd_ablation/full, data: *fish}
  lstm_3lr: {from: erd_ablation/lstm_3lr, data: *fish}
  zero_velocity: {from: h36m_baselines/zero_velocity, data: *fish}
