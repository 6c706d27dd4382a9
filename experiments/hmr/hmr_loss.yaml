description: |
  HMR's chain-weighted loss against an unweighted one and the mean squared error on Human3.6M: its Table 4.
extends: hmr_ablation

seeds: [0, 1, 2]
variants:
  chain: {model.loss: chain}
  l2: {model.loss: l2}
  mse: {model.loss: mse}
  zero_velocity: {from: models/zero_velocity}
