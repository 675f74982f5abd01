"""What all time-domain methods share: training runs, sizing, greedy sampling and validation."""
