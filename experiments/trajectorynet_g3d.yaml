description: |
  TrajectoryNet and LTD on G3D: TrajectoryNet's Table III.

variants:
  trajectorynet:
    from: trajectorynet_ablation/full
    data: &g3d {class_path: datamodules.Kinect, dataset: g3d, reverse: 0.5}
  ltd: {from: h36m_leaderboard/ltd, data: *g3d}
  zero_velocity: {from: h36m_baselines/zero_velocity, data: *g3d}
