description: |
  Real mice in 3D (SUBTLE, Kwon et al.): one second ahead, in world coordinates, on animals that were not trained on.

reference: zero_velocity
variants:
  reflex: {from: recordings/reflex, data.class_path: &mice datamodules.SubtleMouse}
  pretrained: {from: recordings/pretrained, data.class_path: *mice}  # Learned from outside data only.
  hmr: {from: recordings/hmr, data.class_path: *mice}
  constant_velocity: {from: recordings/constant_velocity, data.class_path: *mice}
  zero_velocity: {from: recordings/zero_velocity, data.class_path: *mice}
