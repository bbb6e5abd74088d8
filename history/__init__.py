"""Files, backtests, scores and the simulated grid."""
