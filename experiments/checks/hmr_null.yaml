description: |
  A check of the verdicts themselves: these variants change nothing of note, so each `better` or `worse` is false.
extends: hmr_ablation

seeds: [0, 1, 2]
variants:
  full: {}
  one_unit_fewer:
    budgets: {smoke: {model.network.hidden_size: 7}, quick: {model.network.hidden_size: 31}, cpu: {model.network.hidden_size: 63}, paper: {model.network.hidden_size: 299}}
  one_unit_more:
    budgets: {smoke: {model.network.hidden_size: 9}, quick: {model.network.hidden_size: 33}, cpu: {model.network.hidden_size: 65}, paper: {model.network.hidden_size: 301}}
  one_window_more: {data.batch_size: 17}
  one_frame_fewer:
    budgets: {smoke: {data.past_frames: 5}, quick: {data.past_frames: 24}, cpu: {data.past_frames: 24}, paper: {data.past_frames: 49}}
  zero_velocity: {from: h36m_baselines/zero_velocity}
