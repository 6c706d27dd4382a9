description: |
  ST-HRN's cumulative loss against HMR's and plain L2 on Human3.6M: its Table 3.
extends: st_hrn_ablation

seeds: [0, 1, 2]
variants:
  cumulative_chain: {}
  chain: {model.loss: chain}
  l2: {model.loss: l2}
  zero_velocity: {from: models/zero_velocity}
