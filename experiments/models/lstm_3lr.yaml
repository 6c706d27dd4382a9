description: |
  LSTM-3LR, the plain rival of ERD (Fragkiadaki et al. 2015). It is trained as ERD is.
extends: models/erd

budgets:
  smoke: {model.network: {name: lstm_3lr, hidden_size: 8}}
  quick: {model.network: {name: lstm_3lr, hidden_size: 128}}
  cpu: {model.network: {name: lstm_3lr, hidden_size: 128}}
  paper: {model.network: {name: lstm_3lr}}
