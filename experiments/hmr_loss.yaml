description: |
  HMR's chain-weighted loss against plain L2 on Human3.6M: its Table 4.
extends: hmr_ablation

variants:
  chain: {}
  l2: {model.loss: l2}
  zero_velocity: {from: h36m_baselines/zero_velocity}
