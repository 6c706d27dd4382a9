description: |
  What each part of ST-HRN (Hu et al. 2019) is worth on Human3.6M: its Table 1.
extends: models/st_hrn

seeds: [0, 1, 2]
variants:
  full: {}
  no_temporal_state: {model.network.temporal_state: false}
  no_spatial_state: {model.network.spatial_state: false}
  lstm_decoder: {model.network.structured_decoder: false}
  zero_velocity: {from: models/zero_velocity}
