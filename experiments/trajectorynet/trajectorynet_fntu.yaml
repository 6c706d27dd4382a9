description: |
  TrajectoryNet and its rivals on FNTU: its Table III.

variants:
  trajectorynet:
    from: models/trajectorynet
    data: &fntu {class_path: datamodules.Kinect, dataset: fntu, reverse: 0.5}
  ltd: {from: models/ltd, data: *fntu}
  predcnn: {from: models/predcnn, data: *fntu}
  pisep2: {from: models/pisep2, data: *fntu}
  zero_velocity: {from: models/zero_velocity, data: *fntu}
