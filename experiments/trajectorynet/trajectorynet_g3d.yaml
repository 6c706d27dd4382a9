description: |
  TrajectoryNet and its rivals on G3D: its Table III.

variants:
  trajectorynet:
    from: trajectorynet_ablation/full
    data: &g3d {class_path: datamodules.Kinect, dataset: g3d, reverse: 0.5}
  ltd: {from: h36m_leaderboard/ltd, data: *g3d}
  predcnn: {from: h36m_leaderboard/predcnn, data: *g3d, budgets: {paper: {model.network: {encoder_blocks: 2, decoder_blocks: 3}}}}
  pisep2: {from: h36m_leaderboard/pisep2, data: *g3d, budgets: {paper: {model.network: {encoder_blocks: 2, decoder_blocks: 3}}}}
  zero_velocity: {from: h36m_baselines/zero_velocity, data: *g3d}
