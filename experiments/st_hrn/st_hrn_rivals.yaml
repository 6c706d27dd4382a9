description: |
  ST-HRN against the methods that its paper compares it with, on Human3.6M: its Table 1.

costs: true
variants:
  st_hrn: {from: st_hrn_ablation/full}
  hmr: {from: hmr_rivals/hmr}
  erd: {from: hmr_rivals/erd}
  lstm_3lr: {from: hmr_rivals/lstm_3lr}
  res_gru: {from: hmr_rivals/res_gru}
  srnn: {from: hmr_rivals/srnn}
  mhu: {from: hmr_rivals/mhu}
  zero_velocity: {from: h36m_baselines/zero_velocity}
