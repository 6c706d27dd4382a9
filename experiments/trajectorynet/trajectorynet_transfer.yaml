description: |
  TrajectoryNet and its rivals on G3D when they were trained on FNTU: its Table VII. DATA must hold both sets.

variants:
  trained_on_g3d: {from: trajectorynet_g3d/trajectorynet}
  trained_on_fntu: {from: trajectorynet_fntu/trajectorynet, data.test_on: g3d}
  ltd: {from: trajectorynet_fntu/ltd, data.test_on: g3d}
  predcnn: {from: trajectorynet_fntu/predcnn, data.test_on: g3d}
  pisep2: {from: trajectorynet_fntu/pisep2, data.test_on: g3d}
  zero_velocity: {from: trajectorynet_g3d/zero_velocity}
