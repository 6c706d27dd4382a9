description: My network against the baselines.
extends: h36m_leaderboard

variants:
  mine:
    model.network: {name: my_network.DampedVelocity, hidden_size: 32}
  constant_velocity: {from: h36m_baselines/constant_velocity}
  zero_velocity: {from: h36m_baselines/zero_velocity}
