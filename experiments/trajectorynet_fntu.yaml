description: |
  TrajectoryNet and LTD on FNTU: TrajectoryNet's Table III.

variants:
  trajectorynet:
    from: trajectorynet_ablation/full
    data: &fntu {class_path: datamodules.Kinect, dataset: fntu, reverse: 0.5}
  ltd: {from: h36m_leaderboard/ltd, data: *fntu}
  zero_velocity: {from: h36m_baselines/zero_velocity, data: *fntu}
