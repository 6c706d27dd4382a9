description: |
  What each part of TrajectoryNet (Liu et al. 2020) is worth on Human3.6M: its Tables IV to VI.
  The network predicts 10 frames, and is fed its own output for the later horizons.
extends: models/trajectorynet

seeds: [0, 1, 2]
variants:
  full: {}
  RS: {model.network.kernel_size: 1}
  RGCOT-1: {model.network.frames_as_channels: false, model.network.blocks: 1}
  WGCOT-1: {model.network.blocks: 1}
  RGCOT-4: {model.network.frames_as_channels: false}
  RSRC: {model.network.skip_connections: false}
  zero_velocity: {from: models/zero_velocity}
