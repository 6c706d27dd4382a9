description: |
  TrajectoryNet and its rivals on FNTU: its Table III.

variants:
  trajectorynet:
    from: trajectorynet_ablation/full
    data: &fntu {class_path: datamodules.Kinect, dataset: fntu, reverse: 0.5}
  ltd: {from: h36m_leaderboard/ltd, data: *fntu}
  predcnn: {from: h36m_leaderboard/predcnn, data: *fntu}
  pisep2: {from: h36m_leaderboard/pisep2, data: *fntu}
  zero_velocity: {from: h36m_baselines/zero_velocity, data: *fntu}
