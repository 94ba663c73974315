title: A search of my own
set:
  molecule: water
  task: simulate
  search.maximise: intensity
  search.trials: 3
  search.seed: 1
  search.parallel: 2
sweep:
  beam.kinetic_energy: interval(20,60)
  detector.pixels: int(interval(15,21))
