description: |
  ST-HRN's ablations again, with the option `velocities`, so that the network reads the direction of its past.
extends: st_hrn_ablation

base:
  model.network.velocities: true

seeds: [0, 1, 2]
