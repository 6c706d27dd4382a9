description: |
  Fifty seconds of walking from models trained on 100-frame targets: do they keep moving, smoothly, on whole bones?

reference: hmr
variants:
  hmr:
    from: hmr_ablation/full
    data: &walking {actions: [walking], future_frames: 100, protocols: [h36m_long]}
    budgets: &shorter
      quick: {trainer.max_steps: 150}
      cpu: {trainer.max_steps: 600}
  st_hrn: {from: st_hrn_ablation/full, data: *walking, budgets: *shorter}
  res_gru: {from: h36m_leaderboard/res_gru, data: *walking, budgets: *shorter}
  erd: {from: erd_ablation/full, data: *walking, budgets: *shorter}
  lstm_3lr: {from: erd_ablation/lstm_3lr, data: *walking, budgets: *shorter}
  xyz_lstm: {from: h36m_leaderboard/xyz_lstm, data: *walking, budgets: *shorter}
  ngram: {from: erd_ablation/ngram, data: *walking}
  zero_velocity: {from: h36m_baselines/zero_velocity, data: *walking}
