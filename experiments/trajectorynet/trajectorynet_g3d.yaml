description: |
  TrajectoryNet and its rivals on G3D: its Table III.

variants:
  trajectorynet:
    from: models/trajectorynet
    data: &g3d {class_path: datamodules.Kinect, dataset: g3d, reverse: 0.5}
  ltd: {from: models/ltd, data: *g3d}
  predcnn: {from: models/predcnn, data: *g3d, budgets: {paper: {model.network: {encoder_blocks: 2, decoder_blocks: 3}}}}
  pisep2: {from: models/pisep2, data: *g3d, budgets: {paper: {model.network: {encoder_blocks: 2, decoder_blocks: 3}}}}
  zero_velocity: {from: models/zero_velocity, data: *g3d}
