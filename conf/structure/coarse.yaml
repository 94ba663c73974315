h_grid: {start: 0, stop: 1.2, step: 0.2}
