description: |
  AMASS, and 3DPW if DATA holds it too, with HisRep's and siMLPe's splits. DATA must also hold your smpl_skeleton.npz.
  Each model keeps the recipe that it has for Human3.6M.

base:
  data: {class_path: datamodules.AMASS}

costs: true
reference: reflex
variants:
  reflex: {from: models/reflex}
  simlpe: {from: models/simlpe, data.future_frames: 25}
  hisrep: {from: models/hisrep, data.future_frames: 10}
  ltd: {from: models/ltd, data.future_frames: 25}
  hmr: {from: models/hmr}
  constant_velocity: {from: models/constant_velocity}
  zero_velocity: {from: models/zero_velocity}
