"""The numbers that `.meas` cards take from waveforms and frequency responses."""
