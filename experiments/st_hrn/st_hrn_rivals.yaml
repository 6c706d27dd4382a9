description: |
  ST-HRN against the methods that its paper compares it with, on Human3.6M: its Table 1.

costs: true
variants:
  st_hrn: {from: models/st_hrn}
  hmr: {from: models/hmr}
  erd: {from: models/erd}
  lstm_3lr: {from: models/lstm_3lr}
  res_gru: {from: models/res_gru}
  srnn: {from: models/srnn}
  mhu: {from: models/mhu}
  zero_velocity: {from: models/zero_velocity}
