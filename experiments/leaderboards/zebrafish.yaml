description: |
  A real zebrafish larva in 2D (Megabouts): one second ahead at 50 fps, on the end of its one recording.

reference: zero_velocity
variants:
  reflex: {from: recordings/reflex, data.class_path: &fish datamodules.Zebrafish}
  pretrained: {from: recordings/pretrained, data.class_path: *fish}  # Learned from outside data only.
  hmr: {from: recordings/hmr, data.class_path: *fish}
  constant_velocity: {from: recordings/constant_velocity, data.class_path: *fish}
  zero_velocity: {from: recordings/zero_velocity, data.class_path: *fish}
