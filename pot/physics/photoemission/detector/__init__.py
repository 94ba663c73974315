"""The analyser and its camera: pixels, blur and noise, and what spoils a raw map."""
