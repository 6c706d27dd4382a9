description: |
  HMR and its rivals on the Lie-X fish: HMR's Table 2.

variants:
  hmr:
    from: models/hmr
    data: &fish {class_path: datamodules.LieX, species: fish, representation: lie}
    budgets:
      paper: {model.network.hidden_size: 800}
  res_gru: {from: models/res_gru, data: *fish}
  erd: {from: models/erd, data: *fish}
  lstm_3lr: {from: models/lstm_3lr, data: *fish}
  zero_velocity: {from: models/zero_velocity, data: *fish}
