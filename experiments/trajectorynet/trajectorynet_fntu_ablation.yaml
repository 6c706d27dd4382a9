description: |
  What each part of TrajectoryNet is worth on FNTU: its Tables IV to VI.

seeds: [0, 1, 2]
variants:
  full: {from: trajectorynet_fntu/trajectorynet}
  RS: {from: full, model.network.kernel_size: 1}
  RGCOT-1: {from: full, model.network.frames_as_channels: false, model.network.blocks: 1}
  WGCOT-1: {from: full, model.network.blocks: 1}
  RGCOT-4: {from: full, model.network.frames_as_channels: false}
  RSRC: {from: full, model.network.skip_connections: false}
  zero_velocity: {from: trajectorynet_fntu/zero_velocity}
