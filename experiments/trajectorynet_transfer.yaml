description: |
  TrajectoryNet on G3D when it was trained on FNTU. DATA must hold both sets.

variants:
  trained_on_g3d: {from: trajectorynet_g3d/trajectorynet}
  trained_on_fntu: {from: trajectorynet_fntu/trajectorynet, data.test_on: g3d}
  zero_velocity: {from: trajectorynet_g3d/zero_velocity}
