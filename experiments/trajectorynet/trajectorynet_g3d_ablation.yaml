description: |
  What each part of TrajectoryNet is worth on G3D: its Table IV, and the ablations that it gives only for FNTU.

seeds: [0, 1, 2]
variants:
  full: {from: trajectorynet_g3d/trajectorynet}
  RS: {from: full, model.network.kernel_size: 1}
  RGCOT-1: {from: full, model.network.frames_as_channels: false, model.network.blocks: 1}
  WGCOT-1: {from: full, model.network.blocks: 1}
  RGCOT-4: {from: full, model.network.frames_as_channels: false}
  RSRC: {from: full, model.network.skip_connections: false}
  zero_velocity: {from: trajectorynet_g3d/zero_velocity}
